//! How a handler says that it failed.

use std::any::Any;
use std::borrow::Cow;
use std::error::Error as StdError;
use std::fmt::{self, Debug, Display, Formatter};
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use crate::text::printable;

type Cause = dyn StdError + Send + Sync + 'static;

/// A failed action, named guard or service.
///
/// Any error or string converts into one, so `?` works in a handler. It dereferences to that cause.
///
/// ```
/// use statewright::HandlerError;
///
/// let declined = HandlerError::new("the card was declined").with_code("declined").permanent();
/// assert_eq!(declined.code(), "declined");
///
/// let parse = || -> Result<u32, HandlerError> { Ok("forty".parse()?) };
/// assert!(parse().unwrap_err().is::<std::num::ParseIntError>());
/// ```
#[derive(Clone)]
pub struct HandlerError(Box<Failure>);

#[derive(Clone)]
struct Failure {
    cause: Arc<Cause>,
    code: Cow<'static, str>,
    permanent: bool,
    retry_after: Option<Duration>,
    missing_handler_advice: Option<&'static str>,
}

impl HandlerError {
    /// Wraps an error or a message.
    pub fn new(cause: impl Into<Box<Cause>>) -> Self {
        let cause = cause.into().into();
        Self(Box::new(Failure {
            cause,
            code: "action_failed".into(),
            permanent: false,
            retry_after: None,
            missing_handler_advice: None,
        }))
    }

    /// Sets the `code` that the machine sees in `error.invoke` and `error.execution` events.
    #[must_use]
    pub fn with_code(mut self, code: impl Into<Cow<'static, str>>) -> Self {
        self.0.code = code.into();
        self
    }

    /// Says that trying again cannot help, so no more attempts are made.
    #[must_use]
    pub fn permanent(mut self) -> Self {
        self.0.permanent = true;
        self
    }

    /// Says when to try again, in place of the [policy](crate::manual::failures#the-policy)'s next wait.
    #[must_use]
    pub fn with_retry_after(mut self, wait: Duration) -> Self {
        self.0.retry_after = Some(wait);
        self
    }

    /// The wait given to [`with_retry_after`](Self::with_retry_after).
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }

    /// The code given to [`with_code`](Self::with_code), or `action_failed`.
    pub fn code(&self) -> &str {
        &self.0.code
    }

    /// Whether [`permanent`](Self::permanent) was called.
    pub fn is_permanent(&self) -> bool {
        self.0.permanent
    }

    /// A permanent failure with the code of `error`, for a refusal that would come again.
    pub(crate) fn for_good(error: super::Error) -> Self {
        let code = error.code();
        Self::new(error).with_code(code).permanent()
    }

    pub(crate) fn from_panic(panic: Box<dyn Any + Send>) -> Self {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Self::new(format!("it panicked: {}", text.unwrap_or("no message")))
    }

    pub(crate) fn missing_handler(advice: &'static str) -> Self {
        let mut error = Self::new(advice).with_code("handler_required").permanent();
        error.0.missing_handler_advice = Some(advice);
        error
    }

    pub(crate) fn missing_handler_advice(&self) -> Option<&'static str> {
        self.0.missing_handler_advice
    }
}

impl<E: Into<Box<Cause>>> From<E> for HandlerError {
    fn from(cause: E) -> Self {
        Self::new(cause)
    }
}

impl Deref for HandlerError {
    type Target = Cause;

    fn deref(&self) -> &Cause {
        &*self.0.cause
    }
}

impl Display for HandlerError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}", printable(&self.0.cause.to_string()))
    }
}

impl Debug for HandlerError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Failure { cause, code, permanent, retry_after, .. } = &*self.0;
        f.debug_struct("HandlerError")
            .field("cause", cause)
            .field("code", code)
            .field("permanent", permanent)
            .field("retry_after", retry_after)
            .finish()
    }
}
