//! Why a server does not start.

use std::io;
use std::net::SocketAddr;

use statewright::printable;

/// Why a server or a webhook cannot be set up. No message holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// The token could not be sent in a header.
    #[error("the token is empty, or holds a space or something other than printable ASCII")]
    #[non_exhaustive]
    Token,
    /// An allowed host is not a bare name.
    #[error("`{}` is no host name; give it with no scheme, port or path", printable(host))]
    #[non_exhaustive]
    Host {
        /// The host as it was given.
        host: String,
    },
    /// Others could reach the address, and there is no token.
    #[error("{address} is not a loopback address, so serving on it needs a token")]
    #[non_exhaustive]
    Exposed {
        /// The address.
        address: SocketAddr,
    },
    /// The system refused the address.
    #[error("cannot listen on {address}: {cause}")]
    #[non_exhaustive]
    Listen {
        /// The address.
        address: SocketAddr,
        /// What the system said.
        #[source]
        cause: io::Error,
    },
    /// The webhook's URL or secret cannot be used.
    #[error("cannot use the webhook: {reason}")]
    #[non_exhaustive]
    Webhook {
        /// What is wrong, and what to give instead.
        reason: String,
    },
}
