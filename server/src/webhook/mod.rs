//! A handler that posts each call to a URL, so that a program in any language can carry it out.

mod reply;
mod retry_after;
mod signature;

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};
use std::time::{Duration, SystemTime};

use axum::body::Bytes;
use axum::http::header::{CONTENT_TYPE, USER_AGENT};
use axum::http::{Request, StatusCode, Uri};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use rustls::{ClientConfig, RootCertStore};
use serde_json::{Value, json};
use statewright::{Action, Handler, HandlerError, Invocation, Limit, Scope, Timestamp, async_trait};
use tokio::time::{Instant, timeout};

use self::reply::Reply;
use self::retry_after::retry_after;
use self::signature::Signer;
use crate::problem::BadGateway;
use crate::{SetupError, trace};

/// The code of a failure to which the receiver has given none of its own.
const WEBHOOK_FAILED: &str = "webhook_failed";

/// Shorter than most servers keep an idle connection, so that a call seldom meets one that is closing.
const IDLE_CONNECTION: Duration = Duration::from_secs(2);

/// A [`Handler`] that posts each action, named guard and service to one URL, signed as Standard Webhooks says.
///
/// It follows no redirect and uses no proxy, so a call goes to that URL or nowhere.
///
/// ```
/// use statewright::durable::Runtime;
/// use statewright_server::Webhook;
///
/// # let secret = "whsec_YSBzZWNyZXQgb2YgdGhpcnR5LXR3byBieXRlcyBvciBzbw==";
/// let webhook = Webhook::new("http://localhost:9000/statewright", secret)?;
/// let builder = Runtime::builder().default_handler(webhook, ());
/// # Ok::<(), statewright_server::SetupError>(())
/// ```
#[derive(Clone)]
pub struct Webhook {
    url: Uri,
    signer: Signer,
    client: Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
    timeout: Duration,
    reply_bytes: usize,
}

impl Webhook {
    /// A secret is `whsec_` and then 24 to 64 bytes in Base64. While you change it, give the old and the new
    /// with a space between them, and each call is signed with both.
    ///
    /// # Errors
    /// [`SetupError::Webhook`], if either cannot be used, or if the URL is `https` and the system has no
    /// root certificates.
    pub fn new(url: &str, secret: &str) -> Result<Self, SetupError> {
        let url = url.parse::<Uri>().ok().filter(is_usable).ok_or_else(|| {
            unusable("give a URL such as https://shop.example/statewright, with no user name or password")
        })?;
        let client = Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_CONNECTION)
            .build(connector(&url)?);
        let (timeout, reply_bytes) = (Duration::from_secs(15), Limit::EventBytes.default_value());
        Ok(Self { url, signer: Signer::new(secret)?, client, timeout, reply_bytes })
    }

    /// A secret that [`new`](Self::new) takes, from the system's source of randomness.
    pub fn random_secret() -> String {
        signature::random_secret()
    }

    /// How long one call may take, from connecting to the end of the reply. The default is 15 seconds.
    #[must_use]
    pub fn timeout(mut self, length: Duration) -> Self {
        self.timeout = length;
        self
    }

    /// The size of the largest reply that is read. The default is 1 MiB.
    #[must_use]
    pub fn max_reply_bytes(mut self, most: usize) -> Self {
        self.reply_bytes = most;
        self
    }

    async fn call(&self, key: &str, call: Value) -> Result<Reply, HandlerError> {
        let (body, sent) = (call.to_string(), Timestamp::now().as_millis() / 1000);
        let mut request = Request::post(&self.url)
            .header(CONTENT_TYPE, "application/json")
            .header(USER_AGENT, concat!("statewright/", env!("CARGO_PKG_VERSION")))
            .header("webhook-id", key)
            .header("webhook-timestamp", sent)
            .header("webhook-signature", self.signer.sign(key, sent, &body))
            .body(body.into())?;
        trace::inject(request.headers_mut());
        let start = Instant::now();
        let late = |_| failed(format!("did not reply within {:?}", self.timeout));
        let response = timeout(self.timeout, self.client.request(request)).await.map_err(late)?;
        let (head, body) = response.map_err(|cause| broken(&cause))?.into_parts();
        let reply = timeout(self.timeout.saturating_sub(start.elapsed()), self.read(head.status, body)).await;
        // The status and `Retry-After` apply even if the body could not be read.
        reply.map_err(late).flatten().map_err(|error| match retry_after(&head.headers, SystemTime::now()) {
            // By Standard Webhooks, the receiver wants no further attempt.
            _ if head.status == StatusCode::GONE => error.permanent(),
            Some(wait) if !error.is_permanent() => error.with_retry_after(wait),
            _ => error,
        })
    }

    async fn read(&self, status: StatusCode, body: Incoming) -> Result<Reply, HandlerError> {
        match Limited::new(body, self.reply_bytes).collect().await {
            Ok(body) => Reply::read(status, &body.to_bytes()),
            Err(cause) if cause.is::<LengthLimitError>() => {
                Err(failed(format!("replied {status} with more than {} bytes", self.reply_bytes)))
            }
            Err(cause) => Err(broken(&*cause)),
        }
    }

    async fn call_in<C>(&self, scope: &Scope<'_, C>, mut call: Value) -> Result<Reply, HandlerError> {
        let (key, event) = (scope.key(), scope.event());
        call["key"] = json!(key);
        call["machine"] = json!(scope.machine());
        call["instance"] = json!(scope.instance_id());
        call["params"] = json!(scope.params());
        call["event"] = json!({"name": event.name(), "data": event.data(), "id": event.id()});
        call["memory"] = json!(scope.memory());
        call["revision"] = json!(scope.revision());
        call["time"] = json!(scope.time());
        self.call(&key, call).await
    }
}

#[async_trait]
impl<C: Send + Sync + 'static> Handler<C> for Webhook {
    async fn act(&self, action: &Action, scope: &mut Scope<'_, C>) -> Result<(), HandlerError> {
        let call = json!({"type": "action", "name": action.action_type, "command": action.command});
        self.call_in(scope, call).await?.write_to(scope)
    }

    async fn guard(&self, name: &str, scope: &Scope<'_, C>) -> Result<bool, HandlerError> {
        let result = self.call_in(scope, json!({"type": "guard", "name": name})).await?.into_result()?;
        result
            .as_bool()
            .ok_or_else(|| failed(r#"must reply to a guard with {"result": true} or {"result": false}"#))
    }

    async fn service(&self, invocation: &Invocation, _: C) -> Result<Value, HandlerError> {
        let key = invocation.key();
        let mut call = json!({
            "type": "service",
            "name": invocation.name(),
            "key": key,
            "machine": invocation.machine(),
            "instance": invocation.instance_id(),
            "invoke": invocation.id(),
            "input": invocation.input(),
            "attempt": invocation.attempt(),
        });
        if let Some(index) = invocation.index() {
            call["index"] = index.into();
        }
        self.call(&key, call).await?.into_result()
    }
}

/// A port that is out of range would otherwise be taken for none.
fn is_usable(url: &Uri) -> bool {
    let is_host_and_port = url.authority().is_some_and(|it| {
        !it.host().is_empty()
            && !it.as_str().contains('@')
            && (it.port().is_some() || it.as_str() == it.host())
    });
    is_host_and_port && matches!(url.scheme_str(), Some("http" | "https"))
}

fn connector(url: &Uri) -> Result<HttpsConnector<HttpConnector>, SetupError> {
    #[allow(deprecated, reason = "the library uses ring too, which builds in a fraction of aws-lc's time")]
    let provider = rustls::crypto::ring::default_provider();
    let tls = if url.scheme_str() == Some("https") {
        HttpsConnectorBuilder::new().with_provider_and_native_roots(provider).map_err(unusable)?
    } else {
        // Plain HTTP must work on a system that has no certificates.
        let config =
            ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
        let config = config.map_err(unusable)?.with_root_certificates(RootCertStore::empty());
        HttpsConnectorBuilder::new().with_tls_config(config.with_no_client_auth())
    };
    Ok(tls.https_or_http().enable_http1().build())
}

fn unusable(reason: impl Display) -> SetupError {
    SetupError::Webhook { reason: reason.to_string() }
}

/// It never names the URL, which may hold a secret, since clients and the journal see this.
fn failed(how: impl Display) -> HandlerError {
    bad_gateway(format!("the webhook {how}"))
}

fn bad_gateway(message: String) -> HandlerError {
    HandlerError::new(BadGateway(message)).with_code(WEBHOOK_FAILED)
}

/// Only the innermost cause says more than that there was an error.
fn broken(error: &(dyn Error + 'static)) -> HandlerError {
    let cause = std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error);
    failed(format!("gave no reply: {cause}"))
}

impl Debug for Webhook {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Webhook").field("host", &self.url.host()).finish_non_exhaustive()
    }
}
