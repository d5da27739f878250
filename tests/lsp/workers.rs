//! The server's child processes, as the system sees them.

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessStatus, ProcessesToUpdate, System};

use crate::client::{Client, eventually};

fn processes() -> System {
    let mut system = System::new().unwrap();
    system.refresh_processes_specifics(ProcessesToUpdate::All, true, ProcessRefreshKind::nothing().without_tasks());
    system
}

fn children<'a>(system: &'a System, client: &Client) -> impl Iterator<Item = &'a Process> {
    let server = Some(Pid::from_u32(client.process.id()));
    system.processes().values().filter(move |process| process.parent() == server)
}

/// Those that have ended and not been waited for count too.
pub fn of(client: &Client) -> Vec<Pid> {
    children(&processes(), client).map(Process::pid).collect()
}

pub fn await_one(client: &Client) -> Pid {
    eventually("a worker", || of(client).pop())
}

pub fn await_none(client: &Client) {
    eventually("the end of the workers", || of(client).is_empty().then_some(()));
}

/// For a worker whose server is gone, and so cannot wait for it.
pub fn await_end(worker: Pid) {
    let is_running = || processes().process(worker).is_some_and(|it| it.status() != ProcessStatus::Zombie);
    eventually("the end of a worker", || (!is_running()).then_some(()));
}

pub fn kill_all(client: &Client) {
    children(&processes(), client).for_each(|worker| _ = worker.kill());
}
