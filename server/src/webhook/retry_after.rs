//! The `Retry-After` of a reply, as RFC 9110 has it in section 10.2.3.

use std::time::{Duration, SystemTime};

use axum::http::HeaderMap;
use axum::http::header::{DATE, RETRY_AFTER};
use httpdate::parse_http_date;

/// `None` if there is none or it cannot be read, which leaves the wait to the retry policy.
pub fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let written = text(RETRY_AFTER).filter(|written| !written.is_empty())?;
    if written.bytes().all(|byte| byte.is_ascii_digit()) {
        // Digits fail to parse only by being too many.
        return Some(Duration::from_secs(written.parse().unwrap_or(u32::MAX).into()));
    }
    // A date is by the receiver's clock, which may differ from ours.
    let sent = text(DATE).and_then(|date| parse_http_date(date).ok()).unwrap_or(now);
    Some(parse_http_date(written).ok()?.duration_since(sent).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_and_each_form_of_date_are_read() {
        let now = parse_http_date("Sun, 06 Nov 1994 08:49:00 GMT").unwrap();
        for (written, seconds) in [
            ("0", Some(0)),
            ("120", Some(120)),
            ("99999999999999999999999", Some(u32::MAX.into())),
            ("Sun, 06 Nov 1994 08:49:37 GMT", Some(37)),
            ("Sunday, 06-Nov-94 08:49:37 GMT", Some(37)),
            ("Sun Nov  6 08:49:37 1994", Some(37)),
            ("Sun, 06 Nov 1994 08:00:00 GMT", Some(0)),
            ("", None),
            ("-5", None),
            ("1.5", None),
            ("soon", None),
        ] {
            let headers = HeaderMap::from_iter([(RETRY_AFTER, written.parse().unwrap())]);
            assert_eq!(retry_after(&headers, now), seconds.map(Duration::from_secs), "{written}");
        }
    }
}
