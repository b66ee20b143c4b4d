//! URLs on the command line: their flags, and local copies of the inputs and the output.
//!
//! An index is read where it lies. For any other URL, a command swaps in the path of a local copy
//! before it starts, and then works as it does on files. `main` uploads the output at the end.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use ffidx::human::Size;
use ffidx::remote::{Credentials, Download, RemoteOptions, Upload, as_url};
use ffidx::{OpenOptions, Progress};

use crate::choices::choice_parser;
use crate::failure::{CliResult, Failure};
use crate::signals::{clean_up_on_signal, delay_exit, is_signalled};
use crate::terminal::{notice, progress_callback, show_path_as, with_flags};

static OPTIONS: OnceLock<RemoteOptions> = OnceLock::new();
static DOWNLOADS: Mutex<Vec<Download>> = Mutex::new(Vec::new());
static UPLOAD: Mutex<Option<Upload>> = Mutex::new(None);

#[derive(clap::Args)]
#[command(next_help_heading = "URLs (http://, https://, s3://, gs://, az://)")]
pub struct RemoteArgs {
    /// The memory in which each index keeps the blocks that it has fetched [default: 1G]
    #[arg(long, global = true, value_name = "SIZE")]
    cache: Option<Size>,
    /// Also keep those blocks in this folder, for later commands and other processes
    #[arg(long, global = true, value_name = "FOLDER")]
    cache_dir: Option<PathBuf>,
    /// The most that the folder holds [default: the size of --cache]
    #[arg(long, global = true, value_name = "SIZE")]
    cache_dir_size: Option<Size>,
    /// Where the keys for an object store come from. Only instance asks the cloud's metadata
    /// service for them
    #[arg(long, global = true, default_value_t, value_parser = choice_parser(Credentials::ALL))]
    credentials: Credentials,
    /// An option of the store, such as endpoint=URL, region=NAME or timeout=SECONDS. May be
    /// repeated
    #[arg(long, global = true, value_name = "KEY=VALUE")]
    storage_option: Vec<String>,
}

impl RemoteArgs {
    /// Makes these flags apply to every URL from now on.
    pub fn install(self) -> CliResult {
        let mut options = RemoteOptions::new().credentials(self.credentials);
        if let Some(Size(bytes)) = self.cache {
            options = options.cache(bytes);
        }
        if let Some(folder) = self.cache_dir {
            options = options.cache_dir(folder);
        }
        if let Some(Size(bytes)) = self.cache_dir_size {
            options = options.cache_dir_size(bytes);
        }
        // Clap does not split these, since its error would repeat what may be a secret.
        for option in &self.storage_option {
            let problem = "write --storage-option as KEY=VALUE, as in region=eu-west-1";
            let (key, value) = option.split_once('=').ok_or(Failure::Usage(problem.into()))?;
            options = options.storage_option(key, value);
        }
        OPTIONS.get_or_init(|| options);
        Ok(())
    }
}

/// The options that the flags have set, with no output to the terminal.
pub fn flag_options() -> RemoteOptions {
    OPTIONS.get().cloned().unwrap_or_default()
}

/// Those options, with a notice and a progress bar for each transfer.
fn terminal_options() -> RemoteOptions {
    let bar = Mutex::new(None);
    let show_progress = move |progress: Progress| {
        let mut bar = lock(&bar);
        if progress.fraction < 1.0 {
            return bar.get_or_insert_with(progress_callback)(progress);
        }
        *bar = None;
        ControlFlow::Continue(())
    };
    flag_options()
        .notices(|message| notice(with_flags(message)))
        .progress(show_progress)
        .stop_when(is_signalled)
}

/// The options with which a command opens an index.
pub fn open_options() -> OpenOptions {
    OpenOptions::new().names(true).remote(terminal_options())
}

fn lock<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Replaces each URL among `paths` by the path of a copy in `scratch`, or in the temporary folder.
pub fn download_inputs<'a>(
    paths: impl IntoIterator<Item = &'a mut PathBuf>,
    scratch: Option<&Path>,
) -> CliResult {
    for path in paths {
        let Some(url) = as_url(path) else { continue };
        let is_output = |upload: &Upload| upload.name() == url;
        if lock(&UPLOAD).as_ref().is_some_and(is_output) {
            return Err(Failure::Error(format!(
                "the output {url} is also the input; choose another name"
            )));
        }
        clean_up_on_signal(None);
        let download =
            Download::new(url, &terminal_options(), scratch.unwrap_or(&std::env::temp_dir()))?;
        show_path_as(download.path(), download.name());
        *path = download.path().into();
        lock(&DOWNLOADS).push(download);
    }
    Ok(())
}

/// If `output` is a URL, replaces it by the path of a file in `scratch` or in the temporary folder,
/// which [`finish`] uploads. It must not be the `index` that the command reads.
pub fn redirect_output(
    output: &mut PathBuf,
    index: Option<&Path>,
    scratch: Option<&Path>,
) -> CliResult {
    let Some(url) = as_url(output) else { return Ok(()) };
    clean_up_on_signal(None);
    let _abort_first = delay_exit();
    let upload = Upload::new(url, &terminal_options(), scratch.unwrap_or(&std::env::temp_dir()))?;
    if index == Some(output) {
        let name = upload.name();
        return Err(Failure::Error(format!(
            "the output {name} is also the input; choose another name"
        )));
    }
    show_path_as(upload.path(), upload.name());
    *output = upload.path().into();
    *lock(&UPLOAD) = Some(upload);
    Ok(())
}

/// Uploads the output if the command has succeeded, and deletes all local copies.
pub fn finish(result: CliResult) -> CliResult {
    lock(&DOWNLOADS).clear();
    let upload = lock(&UPLOAD).take();
    result?;
    let Some(upload) = upload else { return Ok(()) };
    // After a signal, the upload has the store delete its parts before the process ends.
    let _abort_first = delay_exit();
    Ok(upload.commit_or_keep()?)
}
