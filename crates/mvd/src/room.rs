//! Whether a job fits in memory and on the disk, asked before it starts.

use std::path::Path;

use crate::{Error, Result};

/// Fails unless this process could take `bytes` more of memory. `job` and `remedy` go into the
/// message: "`job` needs about 3 GB of memory, but 1 GB is free; `remedy`".
pub fn ensure_memory(bytes: u64, job: &str, remedy: &str) -> Result<()> {
    let free = free_memory().filter(|&free| free < bytes);
    // Reserving touches no page, and meets every limit on the address space.
    let is_granted = || {
        let mut trial = Vec::<u8>::new();
        let is_granted = usize::try_from(bytes).is_ok_and(|it| trial.try_reserve_exact(it).is_ok());
        std::hint::black_box(trial);
        is_granted
    };
    let shortage = match free {
        Some(free) => format!("only {} is free", amount(free)),
        None if !is_granted() => "the system does not grant that much".into(),
        None => return Ok(()),
    };
    Err(Error::NoRoom(format!(
        "{job} needs about {} of memory, but {shortage}; {remedy}",
        amount(bytes)
    )))
}

/// Fails if the disk of `path`, which need not exist yet, has fewer than `bytes` free.
pub fn ensure_disk(path: &Path, bytes: u64, job: &str, remedy: &str) -> Result<()> {
    let path = std::path::absolute(path).unwrap_or(path.into());
    let Some(folder) = path.ancestors().find(|it| it.is_dir()) else { return Ok(()) };
    // Some network and virtual file systems report no size at all.
    match fs4::statvfs(folder) {
        Ok(disk) if disk.total_space() > 0 && disk.available_space() < bytes => {
            let [needed, free] = [bytes, disk.available_space()].map(amount);
            let folder = folder.display();
            Err(Error::NoRoom(format!(
                "{job} needs about {needed} on the disk of {folder}, but only {free} is free; {remedy}"
            )))
        }
        _ => Ok(()),
    }
}

/// Linux grants memory that it lacks, and kills the process later. Other systems have none of
/// these files.
fn free_memory() -> Option<u64> {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    let info = read(Path::new("/proc/meminfo"))?;
    let field = |name: &str| {
        let line = info.lines().find_map(|line| line.strip_prefix(name))?;
        Some(1024 * line.split_whitespace().next()?.parse::<u64>().ok()?)
    };
    let swap = field("SwapFree:").unwrap_or(0);
    // A container or a batch job has the least of the limits of its control groups.
    let groups = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let limits =
        groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => Some((format!("/sys/fs/cgroup{group}"), "memory.max")),
            [_, "memory", group] => {
                Some((format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes"))
            }
            _ => None,
        });
    let least = limits.filter_map(|(group, name)| {
        let limit = |folder: &Path| read(&folder.join(name))?.trim().parse::<u64>().ok();
        Path::new(&group).ancestors().filter_map(limit).min()
    });
    Some(least.fold(field("MemAvailable:")?, u64::min) + swap)
}

fn amount(bytes: u64) -> String {
    match bytes as f64 / 1e6 {
        megabytes if megabytes < 1000.0 => format!("{} MB", megabytes.ceil()),
        megabytes => format!("{:.1} GB", megabytes / 1000.0),
    }
}
