//! Tells a URL from a path, and shows it without its secrets.

use std::path::Path;

const SCHEMES: [&str; 5] = ["http", "https", "s3", "gs", "az"];

/// Returns `path` as text if it is a URL that starts with `http://`, `https://`, `s3://`, `gs://`
/// or `az://`. A path into an existing folder with a name such as `s3:` stays a path.
pub fn as_url(path: &Path) -> Option<&str> {
    // A URL that was pasted after a space must not be shown as a path, secrets included.
    let text = path.to_str()?.trim_start();
    let (scheme, _) = text.split_once("://")?;
    let is_known = SCHEMES.iter().any(|known| known.eq_ignore_ascii_case(scheme));
    (is_known && !Path::new(&text[..=scheme.len()]).is_dir()).then_some(text)
}

/// Returns a URL without its user, password, query and fragment, any of which may be a secret.
///
/// ```
/// let url = "https://ann:secret@example.org/map.ffidx?signature=1234";
/// assert_eq!(ffidx::remote::without_secrets(url), "https://example.org/map.ffidx");
/// ```
pub fn without_secrets(url: &str) -> String {
    let Some((scheme, rest)) = url.trim_start().split_once("://") else { return url.into() };
    let before_query = rest.split(['?', '#']).next().unwrap_or_default();
    let authority = before_query.split('/').next().unwrap_or_default();
    // A password that holds an unescaped `/`, `?` or `#` makes the start of itself look like a port.
    let has_bad_port = !authority.contains(['@', ']'])
        && authority.split_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_err());
    let searched = if has_bad_port { rest } else { authority };
    let host_start = searched.rfind('@').map_or(0, |at| at + 1);
    format!("{scheme}://{}", rest[host_start..].split(['?', '#']).next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_removed_wherever_they_stand() {
        for (url, shown) in [
            ("s3://bucket/a@b/map.ffidx", "s3://bucket/a@b/map.ffidx"),
            ("s3://key:se/cr?et@bucket/map.ffidx", "s3://bucket/map.ffidx"),
            ("http://ann:p@ss@host:80/map?sig=a@b#c", "http://host:80/map"),
            ("http://[::1]:80/a@b", "http://[::1]:80/a@b"),
            ("az://box/map.ffidx?sv=1&sig=2", "az://box/map.ffidx"),
        ] {
            assert_eq!(without_secrets(url), shown);
        }
    }

    #[test]
    fn only_the_five_schemes_are_urls() {
        assert!(as_url("HTTPS://host/map".as_ref()).is_some());
        assert_eq!(as_url(" s3://bucket/map".as_ref()), Some("s3://bucket/map"));
        for path in ["ftp://host/map", "http:/host/map", "./s3://bucket/map", "map.ffidx"] {
            assert_eq!(as_url(path.as_ref()), None);
        }
    }
}
