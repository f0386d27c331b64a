//! All that admits, queues or refuses a request.

pub mod admission;
pub mod concurrency;
pub mod guard;
pub mod per_instance;
pub mod relay;
pub mod response_limits;
