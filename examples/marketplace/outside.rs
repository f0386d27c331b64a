//! Stands in for the bank and the carrier. This is all the Rust that the marketplace needs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::Value;
use statewright::{Action, Handler, HandlerError, Invocation, Scope, async_trait};

const CARD_LIMIT: f64 = 5000.0;

#[derive(Clone, Default)]
pub struct Outside {
    /// By their keys. A call can be repeated, so each key is carried out once.
    calls: Arc<Mutex<BTreeMap<String, String>>>,
    /// Each parcel's sku, and the instance that the carrier is to report to.
    parcels: Arc<Mutex<BTreeSet<(String, String)>>>,
    /// While this is set, the bank does what it is asked, and its answer is lost.
    pub loses_answers: Arc<AtomicBool>,
}

impl Outside {
    /// What has been done so far, sorted.
    pub fn calls(&self) -> Vec<String> {
        let mut calls: Vec<_> = self.calls.lock().unwrap().values().cloned().collect();
        calls.sort();
        calls
    }

    pub fn shipments_of(&self, sku: &str) -> Vec<String> {
        let parcels = self.parcels.lock().unwrap();
        parcels.iter().filter(|(of, _)| of == sku).map(|(_, shipment)| shipment.clone()).collect()
    }

    fn carry_out(&self, invocation: &Invocation, what: String) {
        self.calls.lock().unwrap().entry(invocation.key()).or_insert(format!("{} {what}", invocation.name()));
    }

    fn bank(&self, invocation: &Invocation) -> Result<(), HandlerError> {
        let amount = invocation.input()["amount"].as_f64().ok_or("there is no amount")?;
        if invocation.name() == "charge" && amount > CARD_LIMIT {
            return Err(HandlerError::new("the card's limit is too low").with_code("declined").permanent());
        }
        self.carry_out(invocation, amount.to_string());
        if self.loses_answers.load(Ordering::Relaxed) {
            Err("the bank did not answer".into())
        } else {
            Ok(())
        }
    }

    fn carrier(&self, invocation: &Invocation) -> Result<(), HandlerError> {
        let sku = invocation.input()["sku"].as_str().ok_or("there is no sku")?;
        if sku == "piano" {
            return Err(HandlerError::new("it is too heavy").permanent());
        }
        self.parcels.lock().unwrap().insert((sku.to_owned(), invocation.instance_id().to_owned()));
        self.carry_out(invocation, sku.to_owned());
        Ok(())
    }
}

#[async_trait]
impl Handler for Outside {
    async fn act(&self, action: &Action, _: &mut Scope<'_>) -> Result<(), HandlerError> {
        Err(format!("there is no action {}", action.action_type).into())
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        match invocation.name() {
            "charge" | "refund" | "collect" => self.bank(invocation)?,
            "book" | "recall" => self.carrier(invocation)?,
            other => return Err(format!("there is no service {other}").into()),
        }
        Ok(Value::Null)
    }
}
