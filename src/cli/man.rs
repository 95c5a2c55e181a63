//! `ar2d man`

use clap::CommandFactory;

use super::args::Cli;

/// One page with a section for each command, since no page of their own is installed for them.
pub(super) fn page() -> anyhow::Result<String> {
    let (command, mut page) = (Cli::command(), Vec::new());
    let whole = clap_mangen::Man::new(command.clone());
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    whole.render_description_section(&mut page)?;
    whole.render_options_section(&mut page)?;
    let mut page = String::from_utf8(page)?;
    for subcommand in command.get_subcommands() {
        let part = clap_mangen::Man::new(
            subcommand.clone().bin_name(format!("ar2d {}", subcommand.get_name())),
        );
        let mut text = Vec::new();
        part.render_synopsis_section(&mut text)?;
        part.render_description_section(&mut text)?;
        part.render_options_section(&mut text)?;
        page += &format!(
            ".SH AR2D {}\n{}",
            subcommand.get_name().to_uppercase(),
            String::from_utf8(text)?.replace(".SH ", ".SS ")
        );
    }
    Ok(page)
}
