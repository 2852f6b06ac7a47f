//! How a spec names an estimator in a user's own file.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// JSON has no infinity or NaN, so an option holds one as a table with this key alone.
pub const NON_FINITE: &str = "$number";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    Python,
    Matlab,
}

/// Manifests and shards hold this too, but only one that comes from a spec is ever run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UserFile {
    /// As the spec has it.
    pub path: String,
    pub language: Language,
    pub function: String,
    /// Whether it is given snapshots too.
    pub samples: bool,
    pub timeout_s: f64,
    /// Of its contents, which ties cells and shards to them.
    pub sha256: String,
}

impl UserFile {
    /// Where it is, given the path of its spec.
    pub fn locate(&self, spec: &Path) -> PathBuf {
        spec.with_file_name(&self.path)
    }

    /// Line endings do not count, since git changes them from one system to the next.
    pub fn digest(code: &[u8]) -> String {
        let mut hash = Sha256::new();
        for line in code.split(|&byte| byte == b'\n') {
            hash.update(line.strip_suffix(b"\r").unwrap_or(line));
            hash.update(b"\n");
        }
        ecme_text::hex(&hash.finalize())
    }
}
