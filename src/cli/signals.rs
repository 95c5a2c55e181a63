//! Ctrl-C, a polite kill and a closed terminal remove the unfinished files before they end the
//! process. Without a handler only a hidden file may be left, so failing to set one stops nothing.

use crate::io::atomic::abandon_all;

#[cfg(unix)]
pub(super) fn clean_up_when_stopped() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    let wanted = [SIGINT, SIGTERM].into_iter().chain((!may_be_ignored(SIGHUP)).then_some(SIGHUP));
    let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) else { return };
    let wait = move || {
        for signal in &mut signals {
            abandon_all(|| drop(signal_hook::low_level::emulate_default_handler(signal)));
        }
    };
    let _ = std::thread::Builder::new().stack_size(1 << 16).spawn(wait);
}

/// `nohup` works by ignoring a signal, which a handler would undo. Where the system does not list
/// those, a terminal as the output rules `nohup` out.
#[cfg(unix)]
fn may_be_ignored(signal: i32) -> bool {
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let digits = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    match digits.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok()) {
        Some(ignored) => ignored >> (signal - 1) & 1 == 1,
        None => !std::io::stdout().is_terminal(),
    }
}

#[cfg(windows)]
pub(super) fn clean_up_when_stopped() {
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;
    let _ = ctrlc::set_handler(|| abandon_all(|| std::process::exit(STATUS_CONTROL_C_EXIT as i32)));
}
