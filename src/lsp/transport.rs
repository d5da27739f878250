//! Standard input and output, and the life of the process.
//!
//! `tower-lsp` stops reading at the first message that it cannot decode, and lingers after `exit`. So the input
//! passes through [`relay_input`], which hands on only sound messages and ends at `exit`.

use std::sync::mpsc;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::sync::Notify;
use tower_lsp::jsonrpc::{Request, Response};

use super::backend::{self, UNREADABLE};
use super::editor::Editor;
use super::server::{Mailbox, Server};
use crate::budget::STACK_SIZE;

const PIPE_SIZE: usize = 1 << 16;

/// How long the answers still owed may take once the input has ended.
const FAREWELL: Duration = Duration::from_secs(2);

/// Handlers only wait for the server's thread, so there is no harm in many.
const OPEN_REQUESTS: usize = 1024;

pub enum Ending {
    /// The client asked for `shutdown` first.
    Orderly,
    Abrupt,
}

pub fn run() -> std::io::Result<Ending> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (sender, inbox) = mpsc::channel();
    let mailbox = Mailbox::new(sender);
    let (service, socket) = backend::service(mailbox.clone());
    let editor = Editor::new(service.inner().client(), runtime.handle().clone());
    let initialized = service.inner().initialized_signal();
    let (handle, own_mailbox) = (runtime.handle().clone(), mailbox.clone());
    let state = std::thread::Builder::new().name("server".into()).stack_size(STACK_SIZE);
    state.spawn(move || Server::new(editor, own_mailbox, handle).run(&inbox))?;

    let mut ending = Ending::Abrupt;
    runtime.block_on(async {
        let (to_service, service_input) = tokio::io::duplex(PIPE_SIZE);
        let (service_output, mut from_service) = tokio::io::duplex(PIPE_SIZE);
        let protocol = tower_lsp::Server::new(service_input, service_output, socket);
        tokio::spawn(protocol.concurrency_level(OPEN_REQUESTS).serve(service));
        let input = async {
            let input = BufReader::with_capacity(PIPE_SIZE, tokio::io::stdin());
            // An input that cannot be read has ended.
            relay_input(input, to_service, &initialized, &mut ending).await.ok();
            tokio::time::sleep(FAREWELL).await;
        };
        let mut output = tokio::io::stdout();
        tokio::select! {
            () = input => {}
            _ = tokio::io::copy(&mut from_service, &mut output) => {}
        }
        tokio::time::timeout(FAREWELL, mailbox.ask(Server::shut_down)).await.ok();
    });
    // A read of standard input cannot be interrupted, so its thread is not waited for.
    runtime.shutdown_background();
    Ok(ending)
}

async fn relay_input(
    mut input: impl AsyncBufRead + Unpin,
    mut service: impl AsyncWrite + Unpin,
    initialized: &Notify,
    ending: &mut Ending,
) -> std::io::Result<()> {
    while let Some(body) = read_frame(&mut input).await? {
        let message = sanitize(&body);
        match message["method"].as_str() {
            Some("exit") => break,
            Some("shutdown") => *ending = Ending::Orderly,
            _ => {}
        }
        let body = message.to_string();
        service.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes()).await?;
        // A script may send on without waiting for the answer, and `tower-lsp` would drop what follows.
        if message["method"] == "initialize" {
            tokio::time::timeout(FAREWELL, initialized.notified()).await.ok();
        }
    }
    Ok(())
}

/// The next message's body. Whatever stands before a `Content-Length` header is passed over.
async fn read_frame(input: &mut (impl AsyncBufRead + Unpin)) -> std::io::Result<Option<Vec<u8>>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if input.take(PIPE_SIZE as u64).read_until(b'\n', &mut line).await? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if let Some((_, value)) = line.rsplit_once("content-length:") {
            length = value.trim().parse::<u64>().ok();
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            input.take(length).read_to_end(&mut body).await?;
            return Ok((body.len() as u64 == length).then_some(body));
        }
    }
}

/// The message in a form that `tower-lsp` accepts, or else a request that is answered with an error.
fn sanitize(body: &[u8]) -> Value {
    let text = String::from_utf8_lossy(body);
    let parsed = serde_json::from_str::<Value>(&text).or_else(|_| serde_json::from_str(&mend_surrogates(&text)));
    let Ok(mut message) = parsed else {
        return json!({ "jsonrpc": "2.0", "id": null, "method": UNREADABLE, "params": { "json": false } });
    };
    // Some clients send `null` or `{}` for no parameters.
    let takes_none = message["method"] == "shutdown";
    if let Some(fields) = message.as_object_mut()
        && (takes_none || fields.get("params").is_some_and(Value::is_null))
    {
        fields.remove("params");
    }
    let is_request = message.get("method").is_some();
    if is_request && Request::deserialize(&message).is_ok() || !is_request && Response::deserialize(&message).is_ok() {
        return message;
    }
    let id = message.get("id").filter(|id| is_request && (id.is_i64() || id.is_string()));
    json!({ "jsonrpc": "2.0", "id": id, "method": UNREADABLE, "params": { "json": true } })
}

/// Replaces each escaped half of a surrogate pair that stands alone, which JavaScript strings allow, with U+FFFD.
fn mend_surrogates(text: &str) -> String {
    let escape_at = |rest: &str| u16::from_str_radix(rest.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut mended, mut rest) = (String::new(), text);
    while let Some(at) = rest.find('\\') {
        mended.push_str(&rest[..at]);
        rest = &rest[at..];
        let (kept, length) = match (escape_at(rest), rest.get(6..).and_then(escape_at)) {
            (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => (&rest[..12], 12),
            (Some(0xD800..=0xDFFF), _) => ("\\uFFFD", 6),
            _ if rest.starts_with("\\\\") => (&rest[..2], 2),
            _ => (&rest[..1], 1),
        };
        mended.push_str(kept);
        rest = &rest[length..];
    }
    mended + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lone_surrogates_are_replaced() {
        let body = br#"{"jsonrpc":"2.0","method":"m","params":["\ud83d\ude00 \ud83d \\ud83d \ude00"]}"#;
        assert_eq!(sanitize(body)["params"][0], "😀 \u{FFFD} \\ud83d \u{FFFD}");
    }

    #[test]
    fn a_bad_request_keeps_its_id() {
        let message = sanitize(br#"{"id":7,"method":3}"#);
        assert_eq!((&message["id"], &message["method"]), (&json!(7), &json!(UNREADABLE)));
    }
}
