//! New results, kept aside until all of them are on the disk, and then swapped for the old ones.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};

use super::earlier::Earlier;
use super::folder::STAGING;
use super::{Folder, MANIFEST, Manifest, disk};

pub struct Staging<'a> {
    folder: &'a Folder,
    earlier: Earlier,
    path: PathBuf,
    names: Vec<String>,
}

impl<'a> Staging<'a> {
    pub fn new(folder: &'a Folder) -> Result<Self> {
        let earlier = Earlier::in_folder(&folder.path);
        let path = folder.work().join(STAGING);
        let _ = fs::remove_dir_all(&path);
        fs::create_dir(&path).with_context(|| format!("{}: cannot write", path.display()))?;
        Ok(Self { folder, earlier, path, names: Vec::new() })
    }

    pub fn write(&mut self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        self.write_with(name, |file| Ok(file.write_all(content.as_ref())?))
    }

    pub fn write_with(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        self.names.push(name.into());
        let target = self.folder.path.join(name);
        disk::create(&self.path.join(name), fill).with_context(|| {
            format!(
                "{}: cannot write it, so the earlier results stay as they were",
                target.display()
            )
        })
    }

    /// Where the file `name` is to be read: here if it is new, and otherwise in the folder.
    pub fn locate(&self, name: &str) -> PathBuf {
        let is_staged = self.names.iter().any(|staged| staged == name);
        let folder = if is_staged { &self.path } else { &self.folder.path };
        folder.join(name)
    }

    /// Puts the files and `manifest` in the place of the earlier results: all of them, or none.
    /// Returns where those are kept, if they would be a loss.
    pub fn commit(mut self, manifest: &Manifest) -> Result<Option<PathBuf>> {
        self.write(MANIFEST, manifest.to_json()?)?;
        let folder = &self.folder.path;
        let aside = self.place_aside()?;
        let is_a_loss = self.earlier.would_be_lost(&self.path, &self.names, &manifest.files);

        // The old manifest goes last and the new one comes last, so that after a kill one of them
        // always says whose the files are.
        let dropped = self.earlier.files().iter().filter(|name| !manifest.files.contains(name));
        let old = dropped.chain(&self.names).filter(|name| folder.join(name).exists());
        let moves: Vec<_> = old
            .map(|name| (name, folder, &aside))
            .chain(self.names.iter().map(|name| (name, &self.path, folder)))
            .collect();
        for (done, (name, from, to)) in moves.iter().enumerate() {
            if let Err(error) = disk::rename(&from.join(name), &to.join(name)) {
                let undo = |(name, from, to): &(&String, &PathBuf, &PathBuf)| {
                    disk::rename(&to.join(name), &from.join(name))
                };
                let is_undone = moves[..done].iter().rev().try_for_each(undo).is_ok();
                let refusal =
                    cannot_replace(&folder.join(name), &error, (!is_undone).then_some(&aside));
                if is_undone {
                    discard(&aside);
                }
                return Err(refusal);
            }
        }
        if !is_a_loss {
            discard(&aside);
        }
        Ok(is_a_loss.then_some(aside))
    }

    /// A new folder of the same name as the results', so that `check --against` can read it.
    fn place_aside(&self) -> Result<PathBuf> {
        let mut parents = (1..).map(|number| self.folder.work().join(format!("replaced-{number}")));
        let parent = parents.find(|parent| !parent.exists()).expect("there is no last number");
        let path = parent.join(self.folder.path.file_name().unwrap_or("results".as_ref()));
        fs::create_dir_all(&path).with_context(|| format!("{}: cannot write", path.display()))?;
        Ok(path)
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

fn discard(aside: &Path) {
    if let Some(parent) = aside.parent() {
        let _ = fs::remove_dir_all(parent);
    }
}

/// `stranded` is where some of the earlier results are, if they could not be put back.
fn cannot_replace(path: &Path, error: &io::Error, stranded: Option<&PathBuf>) -> anyhow::Error {
    let earlier = stranded.map_or("the earlier results stay as they were".into(), |aside| {
        format!("some of the earlier results are in {}", aside.display())
    });
    anyhow!(
        "{}: cannot replace it: {error}. So {earlier}; {}, and repeat the command, which does not run the trials again",
        path.display(),
        disk::remedy(error)
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reporter::Silent;
    use crate::store::{REPORT, SUMMARY};
    use crate::{Experiment, Harness};

    #[test]
    fn a_file_that_cannot_be_moved_leaves_no_mixture() {
        let parent = tempfile::tempdir().unwrap();
        let experiment = Experiment::small();
        Harness::default().run_into(&experiment, &parent).unwrap();
        let folder = Folder::lock(parent.path().join("s"), None, &Silent).unwrap();
        let contents =
            || [SUMMARY, REPORT, MANIFEST].map(|name| fs::read(folder.path.join(name)).unwrap());
        let before = contents();

        let mut staging = Staging::new(&folder).unwrap();
        for name in [SUMMARY, REPORT].iter() {
            staging.write(name, "new").unwrap();
        }
        fs::remove_file(staging.locate(REPORT)).unwrap();
        let refusal = staging.commit(&Manifest::read(&folder.path).unwrap()).unwrap_err();
        assert!(refusal.to_string().contains("report.md: cannot replace it"), "{refusal}");
        assert!(contents() == before);
    }
}
