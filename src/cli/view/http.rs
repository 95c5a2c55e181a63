//! A small HTTP server that answers only its own user: it listens on loopback, every path starts with
//! a random token, and no other site's page can reach it.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};

const LONGEST_HEAD: usize = 32 << 10;
const LONGEST_BODY: usize = 16 << 20;
const MOST_CONNECTIONS: usize = 128;
const PATIENCE: Duration = Duration::from_secs(20);
const HEADERS: &str = "Connection: close\r\nCache-Control: no-store\r\nReferrer-Policy: no-referrer\r\n\
    X-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n\
    Content-Security-Policy: default-src 'self'; img-src 'self' data:; frame-ancestors 'none'\r\n";

pub(super) struct Request {
    pub is_post: bool,
    /// After the token, and without the query.
    pub path: String,
    query: String,
    pub body: Vec<u8>,
}

impl Request {
    /// The page sends only words and numbers, so nothing is escaped.
    pub fn parameter<T: std::str::FromStr>(&self, name: &str) -> anyhow::Result<T> {
        let value =
            self.query.split('&').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
        value
            .and_then(|value| value.parse().ok())
            .with_context(|| format!("the request lacks a valid {name}"))
    }
}

pub(super) struct Response {
    status: u16,
    /// A header's line, without its end.
    header: String,
    body: Vec<u8>,
}

impl Response {
    pub fn ok(media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { status: 200, header: format!("Content-Type: {media_type}"), body: body.into() }
    }

    pub fn refusal(status: u16, text: impl Into<String>) -> Self {
        Self { status, ..Self::ok("text/plain; charset=utf-8", text.into()) }
    }
}

pub(super) struct Server {
    listener: TcpListener,
    port: u16,
    token: String,
    /// Other users can read a browser's command line, so that gets a token which works only once.
    ticket: String,
    is_ticket_used: AtomicBool,
}

fn random_token() -> anyhow::Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| anyhow!("the system gives no random numbers ({error}); try again"))?;
    Ok(format!("{:032x}", u128::from_ne_bytes(bytes)))
}

/// In a time that does not tell where they differ.
fn are_equal(first: &str, second: &str) -> bool {
    first.len() == second.len()
        && first.bytes().zip(second.bytes()).fold(0, |all, (a, b)| all | a ^ b) == 0
}

/// Any port will do, because a tunnel may have its own.
fn is_loopback(host: &str) -> bool {
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| port.parse::<u16>().is_ok())
        .map_or(host, |(name, _)| name);
    ["127.0.0.1", "localhost", "[::1]"].contains(&name)
}

impl Server {
    pub fn bind(port: u16) -> anyhow::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
            anyhow!("port {port} cannot be used ({error}); give another --port, or none")
        })?;
        let port = listener.local_addr()?.port();
        Ok(Self {
            listener,
            port,
            token: random_token()?,
            ticket: random_token()?,
            is_ticket_used: false.into(),
        })
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.token)
    }

    pub fn url_for_one_visit(&self) -> String {
        format!("http://127.0.0.1:{}/{}/", self.port, self.ticket)
    }

    /// Answers each connection on a thread of its own, until the process is stopped.
    pub fn serve(self, answer: impl Fn(&Request) -> Response + Send + Sync + 'static) {
        let shared = Arc::new((self, answer));
        for mut stream in shared.0.listener.incoming().flatten() {
            if Arc::strong_count(&shared) > MOST_CONNECTIONS {
                continue;
            }
            let shared = shared.clone();
            // A browser that has gone away, or a thread that cannot start, costs only this answer.
            let _ = std::thread::Builder::new().spawn(move || -> std::io::Result<()> {
                let (server, answer) = &*shared;
                stream.set_read_timeout(Some(PATIENCE))?;
                stream.set_write_timeout(Some(PATIENCE))?;
                let Response { status, header, body } = server
                    .admit(&mut stream)
                    .map_or_else(|refusal| refusal, |request| answer(&request));
                let head = format!(
                    "HTTP/1.1 {status} \r\n{header}\r\nContent-Length: {}\r\n{HEADERS}\r\n",
                    body.len()
                );
                stream.write_all(&[head.into_bytes(), body].concat())
            });
        }
    }

    /// Reads a request. Its body is read only once its head has passed.
    fn admit(&self, stream: &mut TcpStream) -> Result<Request, Response> {
        let malformed = || Response::refusal(400, "This is no HTTP request.");
        let (mut bytes, started) = (Vec::new(), Instant::now());
        while !bytes.windows(4).any(|end| end == b"\r\n\r\n") {
            if bytes.len() > LONGEST_HEAD || started.elapsed() > PATIENCE {
                return Err(Response::refusal(431, "The request's head is too long."));
            }
            let mut piece = [0; 4096];
            let count =
                stream.read(&mut piece).ok().filter(|&count| count > 0).ok_or_else(malformed)?;
            bytes.extend(&piece[..count]);
        }
        let mut headers = [httparse::EMPTY_HEADER; 100];
        let mut head = httparse::Request::new(&mut headers);
        let Ok(httparse::Status::Complete(head_length)) = head.parse(&bytes) else {
            return Err(malformed());
        };
        let header = |name: &str| {
            let found = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            found.map(|header| String::from_utf8_lossy(header.value))
        };

        let host = header("Host").unwrap_or_default();
        if !is_loopback(&host)
            || header("Origin").is_some_and(|origin| origin != format!("http://{host}"))
        {
            return Err(Response::refusal(403, "This server answers only its own page."));
        }
        let target = head.path.unwrap_or_default().trim_start_matches('/');
        let (token, target) =
            target.split_once('/').map_or((target, None), |(token, rest)| (token, Some(rest)));
        let is_owner = are_equal(token, &self.token);
        if !is_owner
            && (!are_equal(token, &self.ticket)
                || self.is_ticket_used.swap(true, Ordering::Relaxed))
        {
            return Err(Response::refusal(
                403,
                "Open the whole address that ar2d view has printed.",
            ));
        }
        let Some(target) = target.filter(|_| is_owner) else {
            return Err(Response {
                status: 303,
                header: format!("Location: /{}/", self.token),
                body: Vec::new(),
            });
        };

        let length: usize =
            header("Content-Length").map_or(Ok(0), |text| text.parse()).map_err(|_| malformed())?;
        if length > LONGEST_BODY {
            return Err(Response::refusal(
                413,
                "There are too many strokes for one request; save, and reload the page.",
            ));
        }
        let mut body = Vec::new();
        (&bytes[head_length..])
            .chain(stream)
            .take(length as u64)
            .read_to_end(&mut body)
            .map_err(|_| malformed())?;
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        Ok(Request {
            is_post: head.method == Some("POST"),
            path: path.into(),
            query: query.into(),
            body,
        })
    }
}
