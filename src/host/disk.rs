//! Reading files from the disk.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashMap;

use crate::source::{LoadError, Loader, MAX_FILE_SIZE, SourceFile};

type Loaded = Result<Arc<SourceFile>, LoadError>;

/// A loader that reads each file once, so it suits one run over files that do not change. Paths that differ only in
/// `.` and `..` give the same [`SourceFile`].
#[derive(Default)]
pub struct Disk {
    files: Mutex<HashMap<PathBuf, Arc<OnceLock<Loaded>>>>,
}

impl Loader for Disk {
    fn load(&self, path: &Path) -> Loaded {
        let path = tidy(path);
        let slot =
            Arc::clone(self.files.lock().unwrap_or_else(PoisonError::into_inner).entry(path.clone()).or_default());
        slot.get_or_init(|| read_source(&path)).clone()
    }
}

/// The path without `.`, and without each `folder/..` that leads back to where it started.
fn tidy(path: &Path) -> PathBuf {
    let mut tidied = PathBuf::new();
    for part in path.components().filter(|part| *part != Component::CurDir) {
        let is_plain_folder = || tidied.symlink_metadata().is_ok_and(|metadata| metadata.is_dir());
        if part == Component::ParentDir && tidied.file_name().is_some() && is_plain_folder() {
            tidied.pop();
        } else {
            tidied.push(part);
        }
    }
    if tidied.as_os_str().is_empty() { PathBuf::from(".") } else { tidied }
}

/// Reads and decodes a spec or a model as it is now.
pub fn read_source(path: &Path) -> Loaded {
    SourceFile::decode(path, &read_bytes(path, MAX_FILE_SIZE)?)
}

/// Reads a regular file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>, LoadError> {
    // Opening a FIFO blocks, so the kind is looked at first.
    let metadata = path.metadata().map_err(load_error)?;
    if metadata.is_dir() {
        return Err(LoadError::Unreadable("it is a folder".into()));
    }
    if !metadata.is_file() {
        return Err(LoadError::Unreadable("it is a pipe, a socket or a device, not a regular file".into()));
    }
    if metadata.len() > limit as u64 {
        return Err(LoadError::TooLarge);
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize + 1);
    File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes)).map_err(load_error)?;
    if bytes.len() > limit { Err(LoadError::TooLarge) } else { Ok(bytes) }
}

fn load_error(error: io::Error) -> LoadError {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => LoadError::NotFound,
        _ => LoadError::Unreadable(describe_io_error(&error)),
    }
}

/// The cause as a phrase for a message: `permission denied`.
pub fn describe_io_error(error: &io::Error) -> String {
    let text = error.to_string();
    let mut letters = text.split(" (os error").next().unwrap_or_default().chars();
    letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_paths_to_one_file_load_it_once() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("sub")).unwrap();
        std::fs::write(folder.path().join("m.prism"), "mdp").unwrap();
        let disk = Disk::default();
        let [first, second] = ["m.prism", "sub/../m.prism"].map(|name| disk.load(&folder.path().join(name)).unwrap());
        assert!(Arc::ptr_eq(&first, &second));
    }

    #[test]
    fn only_regular_files_within_the_limit_are_read() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a");
        assert_eq!(read_bytes(&file, 3), Err(LoadError::NotFound));
        std::fs::write(&file, "abc").unwrap();
        assert_eq!(read_bytes(&file, 3), Ok(b"abc".to_vec()));
        assert_eq!(read_bytes(&file, 2), Err(LoadError::TooLarge));
        assert_eq!(read_bytes(folder.path(), 3), Err(LoadError::Unreadable("it is a folder".into())));
        #[cfg(unix)]
        assert!(matches!(read_bytes(Path::new("/dev/zero"), 3), Err(LoadError::Unreadable(_))));
    }
}
