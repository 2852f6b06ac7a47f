//! A result folder that one run holds, and whose files are replaced whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::{MANIFEST, Manifest, disk};
use crate::Reporter;
use crate::engine::Share;

/// Holds locks, progress and files in the making. It hides itself from git.
const WORK: &str = ".work";

/// A result folder, locked until this is dropped or the process ends.
pub struct Folder {
    pub path: PathBuf,
    _locks: Vec<File>,
}

impl Folder {
    /// Creates and locks the folder. Different shards may hold it together; nothing else may.
    pub fn lock(path: PathBuf, shard: Option<Share>, reporter: &dyn Reporter) -> Result<Self> {
        let work = path.join(WORK);
        let cannot =
            || format!("{}: cannot write results here; choose another --out", path.display());
        fs::create_dir_all(&work).with_context(cannot)?;

        let mut locks = Vec::new();
        let own = shard.map(|share| (format!("{}-of-{}.lock", share.index, share.count), true));
        for (name, exclusive) in [("lock".to_owned(), shard.is_none())].into_iter().chain(own) {
            let file = File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(work.join(name))
                .with_context(cannot)?;
            if locks.is_empty() && disk::sync(&file).is_ok_and(|can_sync| !can_sync) {
                reporter.warning(&format!(
                    "{}: this file system cannot say when a file is safely stored, so a power cut may lose results",
                    path.display()
                ));
            }
            match if exclusive { file.try_lock() } else { file.try_lock_shared() } {
                Ok(()) => locks.push(file),
                Err(TryLockError::WouldBlock) => {
                    bail!(
                        "{}: another run is writing this folder; wait for it, or choose another --out",
                        path.display()
                    )
                }
                // Some cluster file systems have no locks, and must still be of use.
                Err(TryLockError::Error(error)) => {
                    reporter.warning(&format!(
                        "{}: cannot lock the folder ({error}); start no other run on it",
                        path.display()
                    ));
                }
            }
        }
        fs::write(work.join(".gitignore"), "*\n").with_context(cannot)?;
        tempfile::tempfile_in(&path).with_context(cannot)?;
        Ok(Self { path, _locks: locks })
    }

    pub fn work(&self) -> PathBuf {
        self.path.join(WORK)
    }

    /// Refuses a folder in which one of `names` could not be replaced.
    pub fn check_replaceable(&self, names: &[String]) -> Result<()> {
        match names.iter().map(|name| self.path.join(name)).find(|path| path.is_dir()) {
            Some(path) => bail!(
                "{}: a folder stands where a result goes; move it, or choose another --out",
                path.display()
            ),
            None => Ok(()),
        }
    }

    pub fn stage(&self) -> Result<Staging<'_>> {
        let path = self.work().join("staging");
        let _ = fs::remove_dir_all(&path);
        fs::create_dir(&path).with_context(|| format!("{}: cannot write", path.display()))?;
        Ok(Staging { folder: self, path, names: Vec::new() })
    }
}

/// New files, kept aside until all of them are safely on disk.
pub struct Staging<'a> {
    folder: &'a Folder,
    path: PathBuf,
    names: Vec<String>,
}

impl Staging<'_> {
    pub fn write(&mut self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        self.write_with(name, |file| Ok(file.write_all(content.as_ref())?))
    }

    pub fn write_with(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        self.names.push(name.into());
        let write = || disk::create(&self.path.join(name), fill);
        let target = self.folder.path.join(name);
        write().with_context(|| {
            format!(
                "{}: cannot write it, so the earlier results stay as they were",
                target.display()
            )
        })
    }

    /// Where the file `name` is to be read: here if it is new, and otherwise in the folder.
    pub fn locate(&self, name: &str) -> PathBuf {
        if self.names.iter().any(|own| own == name) { &self.path } else { &self.folder.path }
            .join(name)
    }

    /// Moves the files into place, `manifest` last, and removes what only the old manifest lists.
    pub fn commit(mut self, manifest: &Manifest) -> Result<()> {
        self.write(MANIFEST, manifest.to_json()?)?;
        let old = Manifest::read(&self.folder.path).map_or(Vec::new(), |old| old.files);
        for name in &self.names {
            let target = self.folder.path.join(name);
            fs::rename(self.path.join(name), &target)
                .with_context(|| format!("{}: cannot replace it", target.display()))?;
        }
        let is_plain =
            |name: &&String| Path::new(name).file_name().is_some_and(|own| own == name.as_str());
        for name in old.iter().filter(is_plain).filter(|name| !manifest.files.contains(name)) {
            let _ = fs::remove_file(self.folder.path.join(name));
        }
        Ok(())
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}
