//! A sign-up form with conditional validations. It needs no runtime and no handler.

use serde_json::json;
use statewright::{Chart, Error, Event, Instance, Timestamp, Violation};

/// What a page would show beside its fields. `can` is a dry run, so asking changes nothing.
fn complaints(signup: &mut Instance) -> statewright::Result<Vec<String>> {
    match signup.can("submit", Timestamp::now()) {
        Ok(()) => Ok(Vec::new()),
        Err(Error::ValidationFailed { violations, .. }) => {
            let show = |violation: &Violation| format!("{}: {violation}", violation.field());
            Ok(violations.iter().map(show).inspect(|line| println!("{line}")).collect())
        }
        Err(other) => Err(other),
    }
}

fn main() -> statewright::Result<()> {
    let chart = Chart::load(include_str!("signup.json"))?;
    let now = Timestamp::now;
    let mut signup = Instance::builder(&chart).start(now())?;

    signup.trigger(Event::new("edit").data(json!({"email": "kim", "age": 16, "plan": "personal"})), now())?;
    assert_eq!(
        complaints(&mut signup)?,
        ["form.email: Enter an email address.", "form.guardian: Under 18, name a guardian."]
    );

    // An adult needs no guardian, but this plan brings a rule of its own.
    signup
        .update(json!({"form.email": "kim@example.com", "form.age": 34, "form.plan": "business"}), now())?;
    assert_eq!(complaints(&mut signup)?, ["form.vat_id: A business needs a VAT id."]);

    signup.update(json!({"form.vat_id": "DE123456789"}), now())?;
    let submitted = signup.trigger("submit", now())?;
    assert_eq!(submitted.notices()[0].data()["email"], "kim@example.com");

    let too_late = signup.update(json!({"form.email": "other@example.com"}), now()).unwrap_err();
    println!("{too_late}");
    assert_eq!(too_late.code(), "validation_failed");

    assert_eq!(signup.trigger("remind", now()).unwrap_err().code(), "reserved_event");
    assert_eq!(signup.trigger("confirm", now())?.state(), "Member");
    Ok(())
}

#[test]
fn a_rule_applies_only_where_its_condition_holds() -> statewright::Result<()> {
    main()
}
