//! The server's end of a worker process.

use std::path::PathBuf;
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::Command;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::wire::{Event, Order};

/// Dropping it kills the process.
pub struct Worker(UnboundedSender<Order>);

impl Worker {
    /// Starts a process. `listen` gets its events and then, unless it was dropped first, how it came to end.
    pub fn start(runtime: &Handle, listen: impl Fn(Result<Event, String>) + Send + Sync + 'static) -> Self {
        let (sender, orders) = unbounded_channel();
        runtime.spawn(async move {
            match supervise(orders, &listen).await {
                Ok(None) => {}
                Ok(Some(status)) => listen(Err(format!("ended unexpectedly ({status})"))),
                Err(error) => listen(Err(format!("could not be run ({error})"))),
            }
        });
        Self(sender)
    }

    pub fn send(&self, order: Order) {
        // If the process is gone, word of that is on its way.
        self.0.send(order).ok();
    }
}

/// Returns the exit status of a process that ended by itself.
async fn supervise(
    mut orders: UnboundedReceiver<Order>,
    listen: &(impl Fn(Result<Event, String>) + Sync),
) -> std::io::Result<Option<std::process::ExitStatus>> {
    let mut command = Command::new(own_binary()?);
    let mut child =
        command.arg("lsp-worker").stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn()?;
    let (mut input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
    // Orders are written apart from being received, so that a worker that does not read can still be dropped.
    let (pending, mut lines_to_write) = unbounded_channel::<String>();
    let receive = async {
        while let Some(order) = orders.recv().await {
            pending.send(serde_json::to_string(&order).expect("orders are plain data") + "\n").ok();
        }
    };
    let write = async {
        while let Some(line) = lines_to_write.recv().await {
            // A failure shows as the end of the output.
            input.write_all(line.as_bytes()).await.ok();
        }
    };
    let read = async {
        let mut lines = BufReader::new(output).lines();
        while let Ok(Some(line)) = lines.next_line().await {
            match serde_json::from_str(&line) {
                Ok(event) => listen(Ok(event)),
                // A solver library may print.
                Err(_) => eprintln!("{line}"),
            }
        }
    };
    let dropped = tokio::select! {
        () = receive => true,
        () = write => true,
        () = read => false,
    };
    if dropped {
        child.kill().await?;
        return Ok(None);
    }
    child.wait().await.map(Some)
}

/// The running binary, on Linux even after an upgrade has replaced its file.
fn own_binary() -> std::io::Result<PathBuf> {
    let path = std::env::current_exe()?;
    Ok(if cfg!(target_os = "linux") && !path.exists() { PathBuf::from("/proc/self/exe") } else { path })
}
