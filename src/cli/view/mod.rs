//! `ar2d view`: a page in the browser, as a front end to the flags of `restore` and `segment`.
//!
//! The page holds the settings and the strokes, and sends them whole after each change. One worker
//! computes what they give, and the page fetches that as pictures. Saving writes the strokes as
//! masks, and then runs the very command that the page shows.

mod classes;
mod command;
mod document;
mod edits;
mod http;
mod picture;
mod repair;
mod request;
mod routes;
mod save;
mod work;

use std::sync::Arc;

use clap::ArgMatches;
use serde_json::json;

use super::args::ViewArgs;
use super::console::Console;
use super::inputs::Inputs;
use super::usage::usage;
use crate::io::input::is_standard_stream;
use command::Flags;
use work::Session;

pub(super) fn run(args: ViewArgs, matches: &ArgMatches, console: &Console) -> anyhow::Result<()> {
    usage!(
        !args.inputs.iter().chain(&args.write.output).any(|path| is_standard_stream(path)),
        "view reads and writes files, and no pipes; name them"
    );
    usage!(
        !args.classes.volume,
        "view counts in one slice at a time; run ar2d segment for --volume"
    );
    let inputs =
        Inputs::expand(&args.inputs, args.read.search().avoiding([&args.write.output]), console)?;
    if let Some(missing) = inputs.files.iter().find(|path| !path.is_file()) {
        anyhow::bail!("{}: no such file; check the path", missing.display());
    }
    anyhow::ensure!(!inputs.files.is_empty(), "there is nothing to show; give an image");

    let server = http::Server::bind(args.port.unwrap_or(0))?;
    if console.wants_json {
        console.print(json!({ "url": server.url() }));
    } else {
        console.print(format_args!(
            "{}\nThis address is for you alone. Press Ctrl-C to stop.",
            server.url()
        ));
    }
    // Without a display, a text browser might take over the terminal.
    let has_display = !cfg!(target_os = "linux")
        || ["DISPLAY", "WAYLAND_DISPLAY", "WSL_DISTRO_NAME"]
            .iter()
            .any(|name| std::env::var_os(name).is_some());
    if !args.no_open && (!has_display || open::that_detached(server.url_for_one_visit()).is_err()) {
        console.message("note: no browser could be opened, so open that address yourself");
    }

    let session = Arc::new(Session::new(args, Flags::given(matches), inputs));
    let worker = session.clone();
    std::thread::spawn(move || worker.work());
    server.serve(move |request| routes::answer(&session, request));
    Ok(())
}
