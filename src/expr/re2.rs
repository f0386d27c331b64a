//! Translating a pattern from RE2, whose syntax CEL uses, for the `regex` crate, which reads some escapes differently.

use std::convert::Infallible;

use regex_syntax::ast::parse::Parser;
use regex_syntax::ast::{self, AssertionKind, Ast, ClassPerl, ClassPerlKind, ClassSetItem, Span, Visitor};

/// The pattern for the `regex` crate, whose own `\d`, `\w`, `\s` and `\b` take in every script.
///
/// One that does not parse is left for the crate to refuse, with its reason.
pub(super) fn translate(pattern: &str) -> String {
    let pattern = &with_literal_hyphens(pattern);
    let tree = pattern.contains('\\').then(|| Parser::new().parse(pattern).ok()).flatten();
    let Some(tree) = tree else { return pattern.to_owned() };
    let Ok(translated) = ast::visit(&tree, Translator { pattern, translated: String::new(), copied: 0 });
    translated
}

/// RE2 takes the hyphen of `[\w-.]` for itself, where the crate sees a range that is not valid.
fn with_literal_hyphens(pattern: &str) -> String {
    let (mut escaped, mut chars) = (String::new(), pattern.chars());
    while let Some(c) = chars.next() {
        escaped.push(c);
        if c == '\\'
            && let Some(letter) = chars.next()
        {
            escaped.push(letter);
            let rest = chars.as_str();
            if "dDsSwW".contains(letter) && rest.starts_with('-') && !rest.starts_with("--") {
                escaped.push('\\');
            }
        }
    }
    escaped
}

struct Translator<'a> {
    pattern: &'a str,
    translated: String,
    /// How many bytes of the pattern `translated` stands for.
    copied: usize,
}

impl Translator<'_> {
    fn replace(&mut self, span: &Span, with: &str) {
        self.translated.extend([&self.pattern[self.copied..span.start.offset], with]);
        self.copied = span.end.offset;
    }

    /// The crate lets brackets nest, so this serves inside a class too.
    fn replace_class(&mut self, class: &ClassPerl) {
        let members = match class.kind {
            ClassPerlKind::Digit => "0-9",
            ClassPerlKind::Word => "0-9A-Za-z_",
            // The space is escaped, since the flag `x` would drop it.
            ClassPerlKind::Space => r"\t\n\f\r\x20",
        };
        self.replace(&class.span, &format!("[{}{members}]", if class.negated { "^" } else { "" }));
    }
}

impl Visitor for Translator<'_> {
    type Output = String;
    type Err = Infallible;

    fn finish(self) -> Result<String, Infallible> {
        Ok(self.translated + &self.pattern[self.copied..])
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), Infallible> {
        match tree {
            Ast::ClassPerl(class) => self.replace_class(class),
            Ast::Assertion(assertion) => {
                let span = &assertion.span;
                let written = &self.pattern[span.start.offset..span.end.offset];
                match assertion.kind {
                    AssertionKind::WordBoundaryStartAngle => self.replace(span, "[<]"),
                    AssertionKind::WordBoundaryEndAngle => self.replace(span, "[>]"),
                    _ if written.starts_with(r"\b") || written == r"\B" => {
                        self.replace(span, &format!("(?-u:{written})"))
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        if let ClassSetItem::Perl(class) = item {
            self.replace_class(class);
        }
        Ok(())
    }
}
