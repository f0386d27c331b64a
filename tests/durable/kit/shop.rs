//! A handler that records its calls, and that a test can hold up.

use std::sync::Arc;

use serde_json::Value;
use statewright::{Action, Handler, HandlerError, Invocation, Scope, async_trait};
use tokio::sync::watch;

/// Actions and services go by their names: `fail` and `panic` do as they say, `flaky` fails until
/// [`Shop::release`], and `wait` waits for it. A service's result is its input. A named guard holds when memory has
/// `true` under its name.
#[derive(Debug, Clone, Default)]
pub struct Shop(Arc<watch::Sender<Books>>);

#[derive(Debug, Default)]
struct Books {
    /// Each name with its key.
    calls: Vec<(String, String)>,
    waiting: usize,
    is_released: bool,
}

struct Waiting<'a>(&'a Shop);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.0.send_modify(|books| books.waiting -= 1);
    }
}

impl Shop {
    pub fn calls(&self) -> Vec<String> {
        self.0.borrow().calls.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn keys(&self) -> Vec<String> {
        self.0.borrow().calls.iter().map(|(_, key)| key.clone()).collect()
    }

    pub fn release(&self) {
        self.0.send_modify(|books| books.is_released = true);
    }

    /// Returns once exactly so many calls of `wait` are under way.
    pub async fn has_waiting(&self, count: usize) {
        self.until(|books| books.waiting == count).await;
    }

    pub async fn is_called(&self, name: &str) {
        self.until(|books| books.calls.iter().any(|(each, _)| each == name)).await;
    }

    async fn until(&self, holds: impl FnMut(&Books) -> bool) {
        self.0.subscribe().wait_for(holds).await.map(drop).unwrap();
    }

    async fn perform(&self, name: &str, key: String) -> Result<(), HandlerError> {
        self.0.send_modify(|books| books.calls.push((name.to_owned(), key)));
        match name {
            "fail" => return Err("out of order".into()),
            "flaky" if !self.0.borrow().is_released => return Err("out of order".into()),
            "panic" => panic!("the handler panics"),
            "wait" => {
                self.0.send_modify(|books| books.waiting += 1);
                let _waiting = Waiting(self);
                self.until(|books| books.is_released).await;
            }
            _ => {}
        }
        Ok(())
    }
}

#[async_trait]
impl Handler for Shop {
    async fn act(&self, action: &Action, scope: &mut Scope<'_>) -> Result<(), HandlerError> {
        self.perform(&action.action_type, scope.key()).await
    }

    async fn guard(&self, name: &str, scope: &Scope<'_>) -> Result<bool, HandlerError> {
        Ok(scope.get(name) == Some(&Value::Bool(true)))
    }

    async fn service(&self, invocation: &Invocation, (): ()) -> Result<Value, HandlerError> {
        self.perform(invocation.name(), invocation.key()).await.map(|()| invocation.input().clone())
    }
}
