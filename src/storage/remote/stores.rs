//! Sets up the `object_store` client for S3, Google Cloud Storage or Azure.
//!
//! Without keys those clients ask the cloud's metadata service for some, and no variable turns that
//! off. So each is told to send anonymous requests, unless it has keys or the user asked for that.

use std::error::Error;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use http_body_util::BodyExt;
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::gcp::{GcpCredential, GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{ClientOptions, ObjectStore, RetryConfig, StaticCredentialProvider};

use super::options::Credentials;
use super::runtime::Fetched;
use super::transport::{Request, Transport};
use crate::error::Setting;
use crate::storage::source::FetchError;

/// What a client is made from.
pub(super) struct StoreSettings<'a> {
    pub bucket: &'a str,
    /// The storage options, without those of the transport.
    pub options: &'a [(String, String)],
    pub credentials: Credentials,
    pub transport: Arc<Transport>,
}

impl StoreSettings<'_> {
    /// The client for a URL's scheme. An error is the cause for a message.
    pub fn connect(self, scheme: &str) -> Result<Arc<dyn ObjectStore>, String> {
        match scheme {
            "s3" => self.amazon(),
            "gs" => self.google(),
            _ => self.azure(),
        }
    }

    fn amazon(self) -> Result<Arc<dyn ObjectStore>, String> {
        use AmazonS3ConfigKey::*;
        let is_key =
            |key: &_| matches!(key, AccessKeyId | SecretAccessKey | Token | WebIdentityTokenFile);
        let mut settings = self.settings("AWS_", is_key)?;
        // The variable for S3 alone would override an endpoint that the caller gave.
        if self.given()?.iter().any(|(key, _): &(AmazonS3ConfigKey, _)| *key == Endpoint) {
            settings.retain(|(key, _)| *key != S3Endpoint);
        }
        let has = |wanted| settings.iter().any(|(key, _)| *key == wanted);
        let has_keys =
            has(AccessKeyId) || has(SecretAccessKey) || has(WebIdentityTokenFile) && has(RoleArn);
        let mut builder = AmazonS3Builder::new();
        for (key, value) in settings {
            builder = builder.with_config(key, value);
        }
        if self.is_anonymous(has_keys) {
            builder = builder.with_skip_signature(true);
        }
        let builder = builder.with_bucket_name(self.bucket).with_retry(no_retries());
        shared(builder.with_http_connector(Connector(self.transport)).build())
    }

    fn google(self) -> Result<Arc<dyn ObjectStore>, String> {
        use GoogleConfigKey::*;
        let is_key = |key: &_| {
            matches!(key, ServiceAccount | ServiceAccountKey | ApplicationCredentials | BearerToken)
        };
        let settings = self.settings("GOOGLE_", is_key)?;
        let has_keys = settings.iter().any(|(key, _)| is_key(key)) || has_gcloud_login();
        let mut builder = GoogleCloudStorageBuilder::new();
        for (key, value) in settings {
            builder = builder.with_config(key, value);
        }
        if self.is_anonymous(has_keys) {
            // This client wants a token for some requests even if it does not sign them.
            let no_token = StaticCredentialProvider::new(GcpCredential { bearer: String::new() });
            builder = builder.with_skip_signature(true).with_credentials(Arc::new(no_token));
        }
        let builder = builder.with_bucket_name(self.bucket).with_retry(no_retries());
        shared(builder.with_http_connector(Connector(self.transport)).build())
    }

    fn azure(self) -> Result<Arc<dyn ObjectStore>, String> {
        use AzureConfigKey::*;
        let is_key =
            |key: &_| matches!(key, AccessKey | SasKey | Token | ClientSecret | FederatedTokenFile);
        let settings = self.settings("AZURE_", is_key)?;
        let has = |wanted| settings.iter().any(|(key, _)| *key == wanted);
        let is_on = |wanted| {
            let value = settings.iter().rfind(|(key, _)| *key == wanted).map(|(_, value)| value);
            value.is_some_and(|value| value.eq_ignore_ascii_case("true") || value == "1")
        };
        let has_application =
            has(ClientId) && has(AuthorityId) && (has(ClientSecret) || has(FederatedTokenFile));
        let has_keys = [AccessKey, SasKey, Token].into_iter().any(has)
            || has_application
            || is_on(UseAzureCli)
            || is_on(UseEmulator);
        if !has(AccountName) && !is_on(UseEmulator) {
            return Err("it needs a storage account; set AZURE_STORAGE_ACCOUNT_NAME".into());
        }
        let mut builder = MicrosoftAzureBuilder::new();
        for (key, value) in settings {
            builder = builder.with_config(key, value);
        }
        if self.is_anonymous(has_keys) {
            builder = builder.with_skip_signature(true);
        }
        let builder = builder.with_container_name(self.bucket).with_retry(no_retries());
        shared(builder.with_http_connector(Connector(self.transport)).build())
    }

    fn is_anonymous(&self, has_keys: bool) -> bool {
        !has_keys && self.credentials != Credentials::Instance
    }

    /// The environment variables that start with `prefix`, and then the storage options. If the
    /// options hold a key, those of the environment are left out, so that two sets never mix.
    fn settings<K: FromStr>(
        &self,
        prefix: &str,
        is_key: fn(&K) -> bool,
    ) -> Result<Vec<(K, String)>, String> {
        let given = self.given()?;
        let has_given_keys = given.iter().any(|(key, _)| is_key(key));
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            let name = name.to_str().filter(|name| name.starts_with(prefix))?;
            let value = value.into_string().ok().filter(|value| !value.is_empty())?;
            Some((name.to_owned(), name.to_ascii_lowercase().parse().ok()?, value))
        });
        let mut settings = Vec::new();
        for (name, key, value) in variables {
            if !(has_given_keys && is_key(&key)) {
                check_value(&name, &value)?;
                settings.push((key, value));
            }
        }
        settings.extend(given);
        Ok(settings)
    }

    fn given<K: FromStr>(&self) -> Result<Vec<(K, String)>, String> {
        let parse = |(name, value): &(String, String)| match name.parse() {
            Ok(key) => check_value(name, value).map(|()| (key, value.clone())),
            Err(_) => Err(unknown_key(name)),
        };
        self.options.iter().map(parse).collect()
    }
}

/// Whether any of the three stores has an option of this name.
pub(super) fn is_store_key(name: &str) -> bool {
    name.parse::<AmazonS3ConfigKey>().is_ok()
        || name.parse::<GoogleConfigKey>().is_ok()
        || name.parse::<AzureConfigKey>().is_ok()
}

pub(super) fn unknown_key(name: &str) -> String {
    format!(
        "{name:?} is not a key of {} for this URL; the usual ones are timeout and retries, and for \
         a store endpoint, region, access_key_id and secret_access_key",
        Setting::StorageOption.mention()
    )
}

/// The clients panic on a value that cannot go into a header, and on an endpoint that is no URL.
fn check_value(name: &str, value: &str) -> Result<(), String> {
    // Only JSON may have several lines.
    if value.contains(char::is_control) && !value.trim_start().starts_with('{') {
        return Err(format!("{name} holds a line break or another control character; remove it"));
    }
    if names_endpoint(name) && !is_web_url(value) {
        return Err(format!("{name} must be a URL that starts with http:// or https://"));
    }
    Ok(())
}

fn names_endpoint(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    // `use_fabric_endpoint` is true or false.
    name.contains("endpoint") && !name.contains("fabric") || name.ends_with("base_url")
}

/// The clients parse an endpoint with both of these crates, which disagree on spaces.
fn is_web_url(text: &str) -> bool {
    let is_web = |url: reqwest::Url| matches!(url.scheme(), "http" | "https");
    text.parse().is_ok_and(is_web)
        && text.parse::<http::Uri>().is_ok_and(|uri| uri.host().is_some())
}

/// Whether `gcloud auth application-default login` has left its file, which the client then reads.
fn has_gcloud_login() -> bool {
    let (variable, folder) =
        if cfg!(windows) { ("APPDATA", "gcloud") } else { ("HOME", ".config/gcloud") };
    let file = |home| Path::new(&home).join(folder).join("application_default_credentials.json");
    std::env::var_os(variable).is_some_and(|home| file(home).exists())
}

/// The transport retries, so the clients must not.
fn no_retries() -> RetryConfig {
    RetryConfig { max_retries: 0, ..RetryConfig::default() }
}

fn shared(built: object_store::Result<impl ObjectStore>) -> Result<Arc<dyn ObjectStore>, String> {
    match built {
        Ok(store) => Ok(Arc::new(store)),
        Err(error) => Err(format!("its keys or options cannot be used: {}", root_cause(&error))),
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&cause| cause.source())
}

/// The innermost text of an error, up to the first thing that it quotes. A client quotes URLs and
/// the values of options, either of which may hold a secret.
fn root_cause(error: &(dyn Error + 'static)) -> String {
    let text = causes(error).last().map(ToString::to_string).unwrap_or_default();
    let quote = [text.find(['"', '<', '?']), text.find("http://"), text.find("https://")];
    text[..quote.into_iter().flatten().min().unwrap_or(text.len())]
        .trim_end_matches([' ', ':'])
        .into()
}

/// Takes the transport's own error out of that of a client.
pub(super) fn from_store<T>(result: object_store::Result<T>) -> Fetched<T> {
    result.map_err(|error| {
        match causes(&error).find_map(|cause| cause.downcast_ref::<FetchError>()) {
            Some(ours) => ours.clone(),
            None => FetchError::other(format!(
                "the store's answer cannot be used: {}",
                root_cause(&error)
            )),
        }
    })
}

/// Sends the requests of a client through a [`Transport`].
#[derive(Clone, Debug)]
struct Connector(Arc<Transport>);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Connector {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let failed = |error: FetchError| HttpError::new(HttpErrorKind::Unknown, error);
        let (head, body) = request.into_parts();
        let url = head.uri.to_string().parse();
        let url = url.map_err(|_| failed(FetchError::other("the endpoint is not a URL")))?;
        let body = body.collect().await?.to_bytes();
        let request = Request { method: head.method, url, headers: head.headers, body };
        Ok(self.0.exchange(&request).await.map_err(failed)?.map(Into::into))
    }
}
