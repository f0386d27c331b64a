//! The project's Markdown, in the parts that tests check. The command line's tests use this too.

use std::fs;
use std::path::{Path, PathBuf};

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

pub struct Page {
    pub path: PathBuf,
    pub text: String,
}

/// The files of a directory that have the extension, sorted.
pub fn files(directory: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        entries.filter(|path| path.extension().is_some_and(|it| it == extension)).collect();
    files.sort();
    assert!(!files.is_empty(), "{} has no .{extension} file", directory.display());
    files
}

impl Page {
    pub fn all(root: &Path) -> Vec<Self> {
        ["", "docs", "examples"]
            .iter()
            .flat_map(|part| files(&root.join(part), "md"))
            .map(Self::read)
            .collect()
    }

    pub fn read(path: PathBuf) -> Self {
        Self { text: fs::read_to_string(&path).unwrap().replace("\r\n", "\n"), path }
    }

    pub fn events(&self) -> Parser<'_> {
        Parser::new_ext(&self.text, Options::ENABLE_TABLES)
    }

    /// The text of each fenced block in the language.
    pub fn blocks(&self, language: &str) -> Vec<String> {
        self.texts_within(|tag| matches!(tag, Tag::CodeBlock(CodeBlockKind::Fenced(it)) if **it == *language))
    }

    /// The plain text of each element that is wanted.
    pub fn texts_within(&self, is_wanted: impl Fn(&Tag<'_>) -> bool) -> Vec<String> {
        let (mut texts, mut open) = (Vec::new(), None::<(TagEnd, String)>);
        for event in self.events() {
            match (event, &mut open) {
                (Event::Start(tag), None) if is_wanted(&tag) => open = Some((tag.to_end(), String::new())),
                (Event::Text(part) | Event::Code(part), Some((_, text))) => text.push_str(&part),
                (Event::End(tag), Some((end, _))) if tag == *end => texts.extend(open.take().map(|it| it.1)),
                _ => {}
            }
        }
        texts
    }
}
