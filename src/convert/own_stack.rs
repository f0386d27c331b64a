//! Running an import on a thread of its own. syn and oxc recurse without a limit, so they get a stack of a known size.

use std::panic::resume_unwind;
use std::thread;

use super::Conversion;
use crate::error::{Diagnostic, Error, Result};

pub(super) fn on_own_stack(
    bytes: usize,
    import: impl FnOnce() -> Result<Conversion, Vec<Diagnostic>> + Send,
) -> Result<Conversion> {
    let converted = thread::scope(|scope| {
        let importer = thread::Builder::new().stack_size(bytes).spawn_scoped(scope, import)?;
        Ok(importer.join().unwrap_or_else(|panic| resume_unwind(panic)))
    });
    converted
        .map_err(|cause| Error::unreadable("the source", cause))?
        .map_err(|diagnostics| Error::InvalidDefinition { file: None, diagnostics })
}
