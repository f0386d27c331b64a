//! A client whose endpoints are each unset, set, or known only at run time.

use statewright::typed::{Typestate, Unknown, Within};
use statewright::{Result, Timestamp};

use self::client::{Auth, AuthUnset, Client, State, TokenSet};

mod client {
    // From `statewright export examples/client.json --to rust`.
    include!("typestates/client.rs");
}

/// It needs one region only, and cannot fail.
fn sign_in<A: Within<Auth>>(client: Client<A, TokenSet>) -> Client<A, TokenSet> {
    client.exchange()
}

/// Whether the token endpoint is set depends on what the provider has said.
fn discover(has_token_endpoint: bool) -> Result<Client<AuthUnset, Unknown>> {
    let client = Client::builder().start(Timestamp::now())?;
    Ok(if has_token_endpoint { client.set_token().cast()? } else { client.cast()? })
}

fn main() -> Result<()> {
    // Before `set_token`, there is no method `exchange`.
    let client = sign_in(Client::builder().start(Timestamp::now())?.set_token());
    let client = sign_in(client.set_auth().authorize());
    println!("{:?}", client.states());

    let client: Client<AuthUnset, TokenSet> = discover(true)?.exchange()?;
    assert!(client.is_in(State::TokenSet));

    let refused = discover(false)?.exchange().unwrap_err();
    println!("{refused}");
    assert!(refused.into_machine().set_token()?.exchange().is_in(State::TokenSet));
    Ok(())
}

#[test]
fn an_exchange_needs_the_token_endpoint() {
    main().unwrap();
}
