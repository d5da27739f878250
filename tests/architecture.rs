//! Holds the source to the order of modules in docs/architecture.md.

use std::fs;
use std::path::Path;

#[test]
fn a_module_uses_only_those_above_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let manual = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    let rows = manual.lines().skip_while(|line| !line.starts_with("| `src/` ")).skip(2);
    let order: Vec<&str> = rows.map_while(|row| row.split('`').nth(1)).collect();

    for entry in ignore::Walk::new(root.join("src")) {
        let path = entry.unwrap().into_path();
        let inside = path.strip_prefix(root.join("src")).unwrap().with_extension("");
        let is_test = inside.iter().any(|part| part.to_string_lossy().contains("test"));
        let module = inside.iter().next().unwrap_or_default().to_string_lossy();
        if path.extension().is_none_or(|extension| extension != "rs")
            || is_test
            || ["lib", "main", "fuzzing"].contains(&&*module)
        {
            continue;
        }
        let rank =
            order.iter().position(|name| *name == module).unwrap_or_else(|| panic!("{module} is not in the table"));
        let text = fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for lower in &order[rank + 1..] {
            assert!(!code.contains(&format!("crate::{lower}")), "{} uses {lower}", path.display());
        }
    }
}
