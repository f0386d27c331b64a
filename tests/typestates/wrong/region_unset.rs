mod client {
    include!("../../../examples/typestates/client.rs");
}

fn exchange_with_no_endpoint(client: client::Client<client::AuthSet, client::TokenUnset>) {
    _ = client.exchange();
}

fn main() {}

// Some features bring another `Client`, and rustc then prints ours with its path. This makes it always do so.
pub struct Client;
