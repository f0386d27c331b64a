//! What a process uses, as Linux reports it.

use std::fs;
use std::time::{Duration, Instant};

/// The most memory that the process has ever had resident.
pub fn peak_mebibytes(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"))?;
    Some(kibibytes.trim().parse::<f64>().ok()? / 1024.0)
}

/// How much of one core the other threads of this process use while this one sleeps.
pub fn percent_of_a_core(during: Duration) -> Option<f64> {
    let (began, before) = (Instant::now(), nanos_on_a_core(std::process::id())?);
    std::thread::sleep(during);
    // It would be less if a thread had ended meanwhile.
    Some(
        nanos_on_a_core(std::process::id())?.checked_sub(before)? as f64 * 100.0
            / began.elapsed().as_nanos() as f64,
    )
}

/// The time that the threads which the process still has have run for.
pub fn nanos_on_a_core(process: u32) -> Option<u64> {
    let of_thread = |thread: std::io::Result<fs::DirEntry>| {
        let figures = fs::read_to_string(thread.ok()?.path().join("schedstat")).ok()?;
        figures.split(' ').next()?.parse::<u64>().ok()
    };
    fs::read_dir(format!("/proc/{process}/task")).ok()?.map(of_thread).sum()
}

/// All that this process has passed to `write` and its like, whether or not it has reached the disk.
pub fn bytes_written() -> Option<u64> {
    let figures = fs::read_to_string("/proc/self/io").ok()?;
    figures.lines().find_map(|line| line.strip_prefix("wchar: "))?.parse().ok()
}

/// The time of those children of the process's parent that have ended, to a hundredth of a second.
pub fn nanos_of_ended_siblings(process: u32) -> Option<u64> {
    let figure = |process: u64, place: usize| {
        let figures = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
        figures.rsplit_once(") ")?.1.split(' ').nth(place)?.parse::<u64>().ok()
    };
    let parent = figure(process.into(), 1)?;
    Some((figure(parent, 13)? + figure(parent, 14)?) * 10_000_000)
}
