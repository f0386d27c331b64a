//! libpq's password file, `.pgpass`, whose lines are `host:port:database:user:password`.

use std::path::Path;

/// The password on the first line that matches the host, the port, the database and the user.
///
/// As in libpq, a file that is missing gives none, and so does one that other users can read.
pub(super) fn find_password(path: &Path, wanted: [&str; 4]) -> Option<String> {
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?) & 0o077 != 0 {
        let file = path.display();
        tracing::warn!(%file, "the password file is ignored, since others have access to it; run `chmod 600` on it");
        return None;
    }
    let text = std::fs::read(path).ok()?;
    String::from_utf8_lossy(&text).lines().find_map(|line| password_if_matching(line, wanted))
}

fn password_if_matching(mut line: &str, wanted: [&str; 4]) -> Option<String> {
    for wanted in wanted {
        line = match (line.strip_prefix("*:"), take_field(line)) {
            (Some(rest), _) => rest,
            (None, (field, Some(rest))) if field == wanted => rest,
            _ => return None,
        };
    }
    Some(take_field(line).0)
}

/// Also gives what follows the field's colon, if it has one.
fn take_field(line: &str) -> (String, Option<&str>) {
    let (mut field, mut characters) = (String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => return (field, Some(characters.as_str())),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    (field, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_matches_field_by_field() {
        for (line, password) in [
            (r"\:\:1:5432:shop:ada:a\:b\\c", Some(r"a:b\c")),
            ("*:*:*:*:any:more", Some("any")),
            ("*:5433:*:*:other port", None),
            (r"\*:*:*:*:a host named star", None),
            ("#*:*:*:*:comment", None),
            ("*:*:shop:ada", None),
        ] {
            assert_eq!(
                password_if_matching(line, ["::1", "5432", "shop", "ada"]).as_deref(),
                password,
                "{line}"
            );
        }
    }
}
