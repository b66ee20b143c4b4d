//! Opens an index behind a URL. `storage` explains how its bytes arrive.

use std::sync::Arc;

use memmap2::MmapMut;

use super::contents::{Contents, read_header};
use super::handle::{FileBytes, Index};
use crate::error::human::Size;
use crate::error::{Error, ErrorKind, Result};
use crate::format::{Header, Section};
use crate::storage::BlockBuffer;
use crate::storage::remote::{ATTEMPTS, FileStart, IndexLayout, IndexUrl, RemoteOptions};

/// Fetches the header, and the one or two small sections that describe the ids.
pub(super) fn open_url(url: &str, options: &RemoteOptions) -> Result<Index> {
    let url = IndexUrl::new(url, options)?;
    let name = url.name.clone();
    let (start, _) = read_start(&url)?;
    let no_room = |_| {
        let message = format!(
            "cannot open {name}: the system refused {} of address space, which is reserved but \
             not used; raise this process's limit, such as `ulimit -v`",
            Size(start.len)
        );
        Error::new(ErrorKind::NoRoom, message)
    };
    let buffer = BlockBuffer::new(start.len.try_into().unwrap_or(usize::MAX), &start.bytes);
    let buffer = buffer.map_err(no_room)?;
    let nothing = MmapMut::map_anon(0).and_then(MmapMut::make_read_only).map_err(no_room)?;
    let contents = Contents::read(name.clone(), buffer.bytes())?;
    let cache = url.cache(start, layout_of(&contents), buffer)?;
    let bytes =
        FileBytes { map: Arc::new(nothing), len: 0, path: name.clone().into(), url: Some(url) };
    let mut index =
        Index { bytes, contents, verified: None, pager: None, cache: Some(Box::new(cache)) };
    // The header has said where those sections are. Once they are here, it is parsed again.
    index.verify_parsed_sections()?;
    index.contents = Contents::read(name, index.reader().bytes)?;
    Ok(index)
}

/// The fingerprint of the version that is behind `url` now.
pub(super) fn current_fingerprint(url: &IndexUrl) -> Result<u64> {
    Ok(read_start(url)?.1.fingerprint.get())
}

/// Fetches and validates the header. One that is damaged is fetched again, as a block is.
fn read_start(url: &IndexUrl) -> Result<(FileStart, Header)> {
    let mut attempts = 0;
    loop {
        let start = url.read_start()?;
        attempts += 1;
        match read_header(&url.name, &start.bytes) {
            Err(error) if error.kind() == ErrorKind::Damaged && attempts < ATTEMPTS => {}
            header => return Ok((start, header?)),
        }
    }
}

fn layout_of(contents: &Contents) -> IndexLayout {
    // After its shortcut, a query with a large m reads these. The trunk's states are first in σ.
    let hot =
        [Section::Trunk, Section::Sigma, Section::Cycles].map(|section| contents.range(section));
    let mut hot_offsets = Vec::from_iter(hot.iter().map(|range| range.start));
    hot_offsets.push(contents.range(Section::Trunk).end.saturating_sub(1));
    IndexLayout { body: contents.body.clone(), fingerprint: contents.info.fingerprint, hot_offsets }
}
