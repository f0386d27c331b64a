//! libpq's two ways to write a connection string, a URL and `key=value` pairs, as a list of keywords and values.

use percent_encoding::percent_decode_str;

use super::invalid;
use crate::error::Result;

pub(super) type Pairs = Vec<(String, String)>;

pub(super) fn parse(text: &str) -> Result<Pairs> {
    match text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://")) {
        Some(rest) => parse_url(rest),
        None => parse_keywords(text),
    }
}

/// `[user[:password]@][host[:port],...][/database][?key=value&...]`
fn parse_url(url: &str) -> Result<Pairs> {
    // The credentials reach to the `@`, whatever is in them. So one in an option would make a host of what follows
    // it, and that may be a password.
    let (credentials, rest) = url.split_once('@').unwrap_or(("", url));
    if rest.contains('@') || credentials.split_once('?').is_some_and(|(_, options)| options.contains('=')) {
        return Err(invalid(
            "it is unclear where its host begins; in a name or a password, write `@` as `%40` and `?` as `%3F`",
        ));
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (addresses, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = addresses.split(',').map(host_and_port).unzip();
    let list = |items: Vec<&str>| if items.concat().is_empty() { String::new() } else { items.join(",") };
    let (hosts, ports) = (list(hosts), list(ports));

    let parts =
        [("password", password), ("user", user), ("host", &hosts), ("port", &ports), ("dbname", database)];
    let mut pairs: Vec<_> = parts.into_iter().filter(|(_, value)| !value.is_empty()).collect();
    for option in query.split('&').filter(|option| !option.is_empty()) {
        pairs.push(option.split_once('=').ok_or_else(|| {
            invalid("one of its options has no `=`; write each as `key=value`, and `&` in a value as `%26`")
        })?);
    }
    pairs.into_iter().map(|(key, value)| Ok((decode(key)?, decode(value)?))).collect()
}

fn host_and_port(address: &str) -> (&str, &str) {
    match address.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((ipv6, port)) => (ipv6, port.strip_prefix(':').unwrap_or(port)),
        None => address.split_once(':').unwrap_or((address, "")),
    }
}

fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| invalid("it is not UTF-8 once it is decoded; write `%` as `%25`"))
}

/// `key = value key = 'a value'`, where a backslash takes the next character as it is.
fn parse_keywords(mut rest: &str) -> Result<Pairs> {
    let mut pairs = Pairs::new();
    while !rest.is_empty() {
        let pair = rest.split_once('=').map(|(key, after)| (key.trim_ascii(), after.trim_ascii_start()));
        let Some((key, after)) = pair.filter(|(key, _)| !key.contains(char::is_whitespace)) else {
            return Err(invalid("it has a word with no `=`; put a value with spaces in single quotes"));
        };
        let (value, after) = take_value(after)?;
        pairs.push((key.to_owned(), value));
        rest = after.trim_ascii_start();
    }
    Ok(pairs)
}

/// Also gives what follows the value.
fn take_value(text: &str) -> Result<(String, &str)> {
    let is_quoted = text.starts_with('\'');
    let (mut value, mut characters) = (String::new(), text[usize::from(is_quoted)..].chars());
    loop {
        match characters.next() {
            Some('\\') => value.extend(characters.next()),
            Some('\'') if is_quoted => break,
            Some(space) if space.is_ascii_whitespace() && !is_quoted => break,
            Some(character) => value.push(character),
            None if is_quoted => {
                return Err(invalid(r"a quote is not closed; in a value, write `'` as `\'`"));
            }
            None => break,
        }
    }
    Ok((value, characters.as_str()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        let pairs: Vec<_> =
            parse(text).unwrap().iter().map(|(key, value)| format!("{key}:{value}")).collect();
        pairs.join("|")
    }

    #[test]
    fn a_url_gives_only_the_parts_that_it_has() {
        assert_eq!(read("postgres://"), "");
        assert_eq!(read("postgresql:///shop?host=%2Frun%2Fpg"), "dbname:shop|host:/run/pg");
        assert_eq!(read("postgres://ada:a?b%40c/d@db"), "password:a?b@c/d|user:ada|host:db");
        assert_eq!(read("postgres://a,[::1]:6432,b:7/shop"), "host:a,::1,b|port:,6432,7|dbname:shop");
        assert_eq!(
            read("postgres://db?options=endpoint%3Dep-1&a=b=c"),
            "host:db|options:endpoint=ep-1|a:b=c"
        );
    }

    #[test]
    fn keywords_take_spaces_quotes_and_backslashes() {
        assert_eq!(read("host = db\tport=1\n dbname=shop"), "host:db|port:1|dbname:shop");
        assert_eq!(read(r"password='it\'s a \\' user='' dbname=a\ b"), r"password:it's a \|user:|dbname:a b");
    }
}
