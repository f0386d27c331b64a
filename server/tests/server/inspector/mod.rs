//! The inspector's files and routes, and the page in a browser.

mod browser;
mod diagrams;
mod files;
mod instances;
mod playground;
mod site;
