//! A program for `../generator.rs`, which adds the module `quote`.

use statewright::Timestamp;
use statewright::typed::Typestate;
use statewright::typed::generated::serde_json::json;

use self::quote::{AnyQuote, Open, Quote};

fn main() {
    let start = || Quote::builder().start(Timestamp::ZERO).unwrap().cast::<Quote<Open>>().unwrap();
    let (early, late) = (Timestamp::from_millis(999), Timestamp::from_millis(1001));

    let refused = start().accept(late).unwrap_err();
    assert!(refused.is_overdue());
    assert_eq!(refused.into_machine().revision(), 1);
    assert!(matches!(start().advance(early), AnyQuote::Open(_)));
    assert!(matches!(start().advance(late), AnyQuote::Expired(_)));

    let (updated, outcome) = start().update(json!({"withdrawn": true}), early);
    assert!(outcome.is_ok() && matches!(updated, AnyQuote::Expired(_)));

    let mut booking = start().accept(early).unwrap();
    let calls = booking.take_invocations(early);
    assert!(matches!(booking.finish(&calls[0], Ok(json!(null)), late), AnyQuote::Booked(_)));
    print!("{}", calls.len());
}
