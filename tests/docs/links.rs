//! The links between pages lead somewhere, and every page can be found.

use pulldown_cmark::{Event, Tag};

use crate::pages::{Page, files};
use crate::root;

fn relative_links(page: &Page) -> Vec<String> {
    let links = page.events().filter_map(|event| match event {
        Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => Some(dest_url.to_string()),
        _ => None,
    });
    links.filter(|link| !link.contains("://")).collect()
}

/// The page's headings, as links spell them.
fn anchors(page: &Page) -> Vec<String> {
    let anchor = |heading: &String| {
        let hyphenated = heading.to_lowercase().replace(' ', "-");
        hyphenated.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    page.texts_within(|tag| matches!(tag, Tag::Heading { .. })).iter().map(anchor).collect()
}

#[test]
fn every_relative_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for page in Page::all(root()) {
        for link in relative_links(&page) {
            let (file, anchor) = link.split_once('#').unwrap_or((&link, ""));
            let target = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            if !target.exists()
                || !(anchor.is_empty() || anchors(&Page::read(target)).contains(&anchor.into()))
            {
                broken.push(format!("{}: {link}", page.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_page_is_listed_in_the_readme_and_has_its_code_run() {
    let listed = relative_links(&Page::read(root().join("README.md")));
    for path in files(&root().join("docs"), "md") {
        let page = format!("docs/{}", path.file_name().unwrap().display());
        assert!(listed.contains(&page), "add {page} to the README's table");
        assert!(include_str!("../../src/manual.rs").contains(&page), "add {page} to src/manual.rs");
    }
}
