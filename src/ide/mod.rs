//! Editor features as plain functions on a snapshot of the files. Knows nothing of LSP or async.
