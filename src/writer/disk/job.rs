//! What every task of a build works with: the blocks, the scratch files and the index.

use std::fs::File;
use std::path::Path;

use crate::error::Result;
use crate::exec::{Channel, Partitioning, Shuffle, wire_struct, write_failed};
use crate::format::BLOCK_BYTES;
use crate::table::Table;
use crate::writer::sections::{Output, PreparedValues, RangeWriter, WrittenRange};

/// `[f(x)]` for each state of the block, in order.
pub(super) const NEXT: Channel<1> = Channel::new("next");
/// The name in the scratch folder by which the workers of a cluster write the index.
pub(super) const SHARED_INDEX: &str = "index";
/// A task writes the index through a buffer of at most this size.
const MAX_WINDOW_BYTES: usize = 2 << 20;

/// All that a worker on another machine must be told about the build.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    /// The blocks of states. Positions are cut into blocks in the same way.
    pub blocks: Partitioning,
    pub word_bytes: u8,
    /// Whether a worker drops the pages of the index from its page cache.
    pub evicts: bool,
}

wire_struct!(Settings { blocks, word_bytes, evicts });

/// What only the process that started the build has.
#[derive(Clone, Copy)]
pub(super) struct LocalData<'a> {
    pub table: &'a Table<'a>,
    pub stored: &'a [PreparedValues<'a>],
    pub output: Output<'a>,
}

/// One build from disk, as its tasks see it.
pub(super) struct DiskJob<'a> {
    pub blocks: Partitioning,
    pub word_bytes: u8,
    pub evicts: bool,
    pub shuffle: Shuffle<'a>,
    /// This is `None` on a worker.
    pub local: Option<LocalData<'a>>,
}

impl<'a> DiskJob<'a> {
    pub fn new(settings: Settings, shuffle: Shuffle<'a>, local: Option<LocalData<'a>>) -> Self {
        let Settings { blocks, word_bytes, evicts } = settings;
        Self { blocks, word_bytes, evicts, shuffle, local }
    }

    /// The number of states, N.
    #[inline(always)]
    pub fn states(&self) -> u64 {
        self.blocks.items
    }

    /// The size of the buffer through which a task writes or reads the index.
    pub fn window_bytes(&self) -> usize {
        (self.shuffle.buffer_bytes / 4).clamp(BLOCK_BYTES, MAX_WINDOW_BYTES)
    }

    /// Lets `write` write ranges of the index, and returns their checksums for the task's report.
    pub fn write_index(
        &self,
        write: &mut dyn FnMut(&mut RangeWriter<'_>) -> Result<()>,
    ) -> Result<Vec<WrittenRange>> {
        let window_bytes = self.window_bytes();
        let mut write_to = |output: Output<'_>| {
            let context = self.shuffle.context;
            let mut writer = RangeWriter::new(output, self.word_bytes, window_bytes, context)?;
            write(&mut writer)?;
            writer.flush()
        };
        if let Some(local) = self.local {
            return write_to(local.output);
        }
        let path: &Path = &self.shuffle.folder.join(SHARED_INDEX);
        let failed = |error| write_failed(path, error);
        let file = File::options().write(true).open(path).map_err(failed)?;
        let written = write_to(Output::File { file: &file, path, evict: self.evicts })?;
        // Once the task has reported, its bytes must survive the loss of this machine.
        file.sync_data().map_err(failed)?;
        Ok(written)
    }
}
