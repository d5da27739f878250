//! How much memory a check may take.

use std::path::Path;

use sysinfo::{MemoryRefreshKind, System};

/// Three quarters of the memory of the machine, or of the container if that has less; that leaves room for a check
/// to pass its cap a little before it notices. Under `ulimit -v` it is at most a quarter of that limit, which also
/// counts stacks and spare capacity. `None` where the system does not tell.
pub fn default_memory_cap() -> Option<usize> {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let machine = machine_memory(read)?;
    let total = container_memory(read).map_or(machine, |container| container.min(machine));
    let cap = usize::try_from(total / 4 * 3).unwrap_or(usize::MAX);
    Some(address_space_limit().map_or(cap, |limit| cap.min(limit / 4)))
}

/// On Linux one file tells, and starting `sysinfo` would take a third of the time of a small check.
fn machine_memory(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let kibibytes = read(Path::new("/proc/meminfo"))
        .and_then(|text| text.strip_prefix("MemTotal:")?.split_whitespace().next()?.parse::<u64>().ok());
    kibibytes.map(|total| total << 10).or_else(|| {
        let mut system = System::new().ok()?;
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        Some(system.total_memory()).filter(|&total| total > 0)
    })
}

/// The lowest limit of this process's control groups and those above them, in version 1 or 2.
fn container_memory(read: impl Fn(&Path) -> Option<String>) -> Option<u64> {
    let lowest = |line: &str| {
        let (root, file, group) = match line.split_once(':')?.1.split_once(":/")? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => return None,
        };
        let limit = |group: &Path| read(&Path::new(root).join(group).join(file))?.trim().parse::<u64>().ok();
        Path::new(group).ancestors().filter_map(limit).min()
    };
    read(Path::new("/proc/self/cgroup"))?.lines().filter_map(lowest).min()
}

/// What `ulimit -v` has set, in bytes, on systems that show it as a file.
pub fn address_space_limit() -> Option<usize> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    limits.lines().find_map(|line| line.strip_prefix("Max address space"))?.split_whitespace().next()?.parse().ok()
}

/// Hands freed memory back to the system, so that it stops counting against the cap.
pub fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is glibc's signature, and the function may be called at any time from any thread.
        unsafe extern "C" {
            safe fn malloc_trim(padding: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

/// Reads a size such as `2G`, `1.5 GiB` or `500MB` as bytes. The units are powers of 1024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.trim().split_at(text.trim().find(char::is_alphabetic).unwrap_or(text.trim().len()));
    let power = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(1),
        "m" | "mb" | "mib" => Some(2),
        "g" | "gb" | "gib" => Some(3),
        "t" | "tb" | "tib" => Some(4),
        _ => None,
    };
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power));
    match bytes {
        Some(bytes) if bytes >= (1 << 20) as f64 => Ok(bytes as usize),
        Some(_) if power == Some(0) => Err("a size with no unit is in bytes, and at least 1M is needed".into()),
        Some(_) => Err("at least 1M is needed".into()),
        None => Err("expected a size such as 500M or 2G".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_above_the_process_counts() {
        let limit = |groups: &str| {
            let files = [
                ("/proc/self/cgroup", groups),
                ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
                ("/sys/fs/cgroup/a/memory.max", "500\n"),
                ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n"),
            ];
            container_memory(|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.into()))
        };
        assert_eq!(limit("0::/a/b\n"), Some(500));
        assert_eq!(limit("4:memory:/hidden/from/here\n1:cpu:/a\n0::/\n"), Some(700));
        assert_eq!(limit("0::/other\n"), None);
    }

    #[test]
    fn sizes_take_the_usual_units() {
        for (text, bytes) in [("2G", 2 << 30), ("1.5 GiB", 3 << 29), ("500mb", 500 << 20), ("2097152", 2 << 20)] {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["", "G", "0", "512", "-1G", "2X", "nan", "inf", "1e9", "2 G B", "2é"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
