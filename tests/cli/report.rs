use crate::*;

#[test]
fn the_report_is_self_contained_escapes_names_and_stays_small() {
    let folder = Folder::new();
    let name = if cfg!(windows) { "a&b.png" } else { "<img src=x>&{b}.png" };
    folder.run(&format!("simulate -o '{name}' --size 1100x1200 --phi 0.9,0.9,-0.81"));
    let record = folder.json(&format!(
        "compare '{name}' --reference '{name}' -o report.html -e ls --block 16,whole --method \
         predict"
    ));
    let labels: Vec<_> = record["runs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|run| run["label"].as_str().unwrap())
        .collect();
    assert_eq!(labels, ["input", "median 3×3", "predict LS, block 16", "predict LS, block whole"]);
    let page = String::from_utf8(folder.read("report.html")).unwrap();
    assert!(!page.contains(name) && page.contains("&amp;") && page.contains("rows 294 to 805"));
    assert_eq!(
        page.matches(" src=\"").count(),
        page.matches(" src=\"data:image/png;base64,").count()
    );
    assert!(page.len() < 2_500_000);
}

/// Drives the page's controls, and leaves what it saw in the title.
const PROBE: &str = r#"<script>addEventListener("load", () => {
  const set = (control, property, value, event) => {
    control[property] = value;
    control.dispatchEvent(new Event(event));
  };
  const shown = after.src;
  set(choice, "selectedIndex", 0, "change");
  set(zoom, "value", "4", "change");
  set(split, "value", 25, "input");
  document.title = [
    "overflows", document.documentElement.scrollWidth > innerWidth,
    "broken", [...document.images]
      .filter((image) => image.src !== after.src && !image.naturalWidth).length,
    "switched", after.src !== shown,
    "width", before.getBoundingClientRect().width,
    "quarter", Math.round(4 * divider.offsetLeft / view.clientWidth),
    "clipped", before.style.clipPath.startsWith("inset"),
    getComputedStyle(after).imageRendering,
  ].join(" ");
});</script>"#;

#[test]
#[ignore = "needs Chromium on the PATH"]
fn the_report_works_in_a_browser_at_desktop_and_phone_widths() {
    let folder = Folder::new();
    folder.run(
        "compare assets/camera-damaged.png --reference assets/camera.png -o report.html -e ls,bmm",
    );
    folder.write("probe.html", [folder.read("report.html"), PROBE.into()].concat());
    for width in [1280, 390] {
        let mut browser = folder.program("chromium");
        browser.args([
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ]);
        // Chromium will not start its sandbox as the superuser.
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::uid(&fs::metadata(folder.path("probe.html")).unwrap())
            == 0
        {
            browser.arg("--no-sandbox");
        }
        browser.args([
            format!("--user-data-dir={}", folder.path("profile").display()),
            format!("--window-size={width},900"),
            "--dump-dom".into(),
        ]);
        let page =
            String::from_utf8(browser.arg(folder.path("probe.html")).output().unwrap().stdout)
                .unwrap();
        let title = page.split("<title>").nth(1).and_then(|rest| rest.split("</title>").next());
        assert_eq!(
            title,
            Some(
                "overflows false broken 0 switched true width 2048 quarter 1 clipped true \
                 pixelated"
            )
        );
    }
}
