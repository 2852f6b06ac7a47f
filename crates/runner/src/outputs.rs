//! The files that flags name as outputs.

use std::path::Path;

use anyhow::{Result, bail};

/// Refuses, before any long work, a file that could not be written afterwards.
pub fn check_writable(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(".".as_ref());
    if path.is_dir() {
        bail!("{}: this is a folder; name a file", path.display());
    }
    if !path.exists() {
        let probe = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        probe.map_err(|error| anyhow::anyhow!("{}: cannot write here: {error}", path.display()))?;
    }
    Ok(())
}
