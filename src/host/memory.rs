//! How much memory a check may take.

use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

/// Three quarters of the memory of the machine, or of the container if that has less; that leaves room for a check
/// to pass its cap a little before it notices. Under `ulimit -v` it is at most a quarter of that limit, which also
/// counts stacks and spare capacity. `None` where the system does not tell.
pub fn default_memory_cap() -> Option<usize> {
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let machine = Some(system.total_memory()).filter(|&total| total > 0)?;
    let own_group = sysinfo::get_current_pid().ok().and_then(|pid| {
        let nothing = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, nothing);
        system.process(pid)?.cgroup_limits()
    });
    let container = own_group.or_else(|| system.cgroup_limits()).map(|limits| limits.total_memory);
    let total = container.filter(|&total| total > 0).map_or(machine, |total| total.min(machine));
    let cap = usize::try_from(total / 4 * 3).unwrap_or(usize::MAX);
    Some(address_space_limit().map_or(cap, |limit| cap.min(limit / 4)))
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
    fn sizes_take_the_usual_units() {
        for (text, bytes) in [("2G", 2 << 30), ("1.5 GiB", 3 << 29), ("500mb", 500 << 20), ("2097152", 2 << 20)] {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["", "G", "0", "512", "-1G", "2X", "nan", "inf", "1e9", "2 G B", "2é"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
