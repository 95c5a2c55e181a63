//! The server of `ar2d view` answers only its own user. `tests/browser` has the page itself.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use crate::*;

struct Server {
    process: Child,
    host: String,
    token: String,
}

impl Server {
    fn start(folder: &Folder) -> Self {
        folder.write("spot.png", grey_png(&spotted()));
        let mut process = folder
            .command("view spot.png --no-open --json")
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let record: Value = serde_json::from_str(&line).unwrap();
        let parts: Vec<_> = record["url"].as_str().unwrap().split('/').collect();
        Self { process, host: parts[2].into(), token: parts[3].into() }
    }

    /// The status and the body of the answer.
    fn send(&self, target: &str, headers: &str, body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let request = format!("{target} HTTP/1.1\r\n{headers}\r\n\r\n{body}");
        stream.write_all(request.as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn post(&self, path: &str, body: &str) -> (u16, String) {
        let headers = format!("Host: {}\r\nContent-Length: {}", self.host, body.len());
        self.send(&format!("POST /{}/{path}", self.token), &headers, body)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[test]
fn it_needs_its_token_host_and_origin_and_serves_no_other_file() {
    let folder = Folder::new();
    let server = Server::start(&folder);
    let (token, host) = (&server.token, format!("Host: {}", server.host));
    assert!(server.host.starts_with("127.0.0.1:") && token.len() == 32);
    let status = |path: &str, headers: &str| server.send(&format!("GET {path}"), headers, "").0;
    let page = format!("/{token}/");
    assert_eq!(status(&page, &host), 200);
    // As through a tunnel with a port of its own.
    assert_eq!(status(&page, "Host: localhost:9000\r\nOrigin: http://localhost:9000"), 200);
    for path in ["/", "/session", &format!("/{}/", &token[1..]), &format!("/{}/", "0".repeat(32))] {
        assert_eq!(status(path, &host), 403, "{path}");
    }
    for headers in
        ["Host: elsewhere.invalid", "Host: localhost.elsewhere.invalid:80", "Accept: */*"]
    {
        assert_eq!(status(&page, headers), 403, "{headers}");
    }
    for origin in ["http://elsewhere.invalid", "http://127.0.0.1:1", "null"] {
        assert_eq!(status(&page, &format!("{host}\r\nOrigin: {origin}")), 403, "{origin}");
    }
    for path in ["spot.png", "../spot.png", "assets/camera.png"] {
        assert_eq!(status(&format!("{page}{path}"), &host), 404, "{path}");
    }
    assert_eq!(status(&page, &format!("{host}\r\nContent-Length: 99000000")), 413);
    assert_eq!(server.post("open?file=1", "").0, 400);
    assert_eq!(server.post("wish", "{").0, 400);
}

#[test]
fn the_page_cannot_name_a_file_to_write() {
    let folder = Folder::new();
    let server = Server::start(&folder);
    assert_eq!(server.post("open?file=0", "").0, 200);
    let wish = |settings: &str| {
        format!(
            r#"{{"id":"a","file":0,"page":0,"mode":"repair","settings":{settings},"strokes":[],"classes":[]}}"#
        )
    };
    let (status, text) = server.post("save", &wish(r#"{"sensitivity":"2 -o other.png"}"#));
    assert!(status == 400 && text.contains("--sensitivity"), "{text}");
    assert_eq!(folder.list("."), ["assets", "spot.png"]);
    assert_eq!(server.post("save", &wish(r#"{"output":"other.png"}"#)).0, 200);
    assert_eq!(folder.list("."), ["assets", "spot.png", "spot.restored.png", "spot.view.json"]);
    assert_eq!(decode_png(&folder.read("spot.restored.png")).0, ramp());
}
