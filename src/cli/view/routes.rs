//! What each address of the server gives. None takes a path: files are known only by their number.

use serde_json::{Value, json};

use super::http::{Request, Response};
use super::picture::{self, Crop};
use super::request::Wish;
use super::work::Session;
use super::{repair, save};
use crate::report::picture::Stretch;

macro_rules! compiled_in {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("page/", $name)))),*] };
}

const PAGE: [(&str, &str); 11] = compiled_in!(
    "index.html",
    "style.css",
    "main.js",
    "api.js",
    "dom.js",
    "history.js",
    "tiles.js",
    "viewer.js",
    "repair.js",
    "segment.js",
    "model.js"
);

pub(super) fn answer(session: &Session, request: &Request) -> Response {
    let path = if request.path.is_empty() { "index.html" } else { &request.path };
    if let Some((name, text)) = PAGE.iter().find(|file| file.0 == path) {
        let kind = match name.rsplit('.').next() {
            Some("js") => "javascript",
            other => other.unwrap_or_default(),
        };
        return Response::ok(&format!("text/{kind}; charset=utf-8"), *text);
    }
    route(session, request).unwrap_or_else(|error| Response::refusal(400, error.to_string()))
}

fn route(session: &Session, request: &Request) -> anyhow::Result<Response> {
    let wish = || Wish::parse(&serde_json::from_slice(&request.body)?);
    let record: Value = match (request.is_post, request.path.as_str()) {
        (false, "session") => session.describe(),
        (true, "open") => session.open(request.parameter("file")?)?,
        (true, "wish") => {
            session.ask(wish()?);
            json!({})
        }
        (true, "look") => {
            session.look_at(request.parameter("row")?);
            json!({})
        }
        (true, "save") => save::save(session, &wish()?)?,
        (false, "status") => session.status_after(request.parameter("version")?),
        (false, "repairs") => {
            repair::list(&session.shown(), request.parameter::<String>("order")? == "doubt")
        }
        (false, "pixel") => picture::read_out(
            &session.shown(),
            (request.parameter("row")?, request.parameter("col")?),
        ),
        (false, "repair") => {
            let place = (request.parameter("row")?, request.parameter("col")?);
            repair::nearest(&session.shown(), place, request.parameter("reach")?)
        }
        (false, "picture") => {
            let crop = Crop::new(
                request.parameter("top")?,
                request.parameter("left")?,
                request.parameter("step")?,
                request.parameter("side")?,
            )?;
            let stretch =
                Stretch { low: request.parameter("low")?, high: request.parameter("high")? };
            let layer: String = request.parameter("layer")?;
            let png = picture::draw(
                &session.shown(),
                &layer,
                crop,
                stretch,
                request.parameter("curve")?,
            )?;
            return Ok(Response::ok("image/png", png));
        }
        _ => return Ok(Response::refusal(404, "There is nothing at this address.")),
    };
    Ok(Response::ok("application/json", record.to_string()))
}
