//! The docs and the examples are true to the code. Their Rust is run as doc tests, through `src/manual.rs`.

mod definitions;
mod links;
mod pages;
mod reference;

fn root() -> &'static std::path::Path {
    env!("CARGO_MANIFEST_DIR").as_ref()
}
