//! Finding instances, a page at a time.

use serde::{Serialize, Serializer};

use super::query::Query;
use crate::durable::instance::{Instances, Record};
use crate::durable::journal::history::PAGE_BYTES;
use crate::durable::store::Listed;
use crate::error::{Error, Result};

/// Some of the instances that a [`Query`] asks for. It serializes as `{"items", "next"}`, with `damaged` if any
/// are: a list of `{"id", "error"}`.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(as = Instances))]
pub struct Page {
    items: Vec<Record>,
    /// Those that belong on this page and cannot be read.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "with_names")]
    #[cfg_attr(feature = "openapi", schema(value_type = Vec<Damaged>))]
    damaged: Vec<(String, Error)>,
    /// The `cursor` for the next page, or null on the last.
    #[cfg_attr(feature = "openapi", schema(required))]
    next: Option<String>,
}

/// An instance that cannot be read.
#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
struct Damaged<'a> {
    id: &'a str,
    error: &'a Error,
}

fn with_names<S: Serializer>(damaged: &[(String, Error)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(damaged.iter().map(|(id, error)| Damaged { id, error }))
}

impl Page {
    /// The instances.
    pub fn items(&self) -> &[Record] {
        &self.items
    }

    /// The id of each instance that belongs on this page but cannot be read, with the reason.
    pub fn damaged(&self) -> &[(String, Error)] {
        &self.damaged
    }

    /// The cursor for [`Query::cursor`], or `None` on the last page. It is safe in a URL as it is.
    pub fn next(&self) -> Option<&str> {
        self.next.as_deref()
    }
}

pub(in crate::durable) async fn list(instances: &Instances, query: &Query) -> Result<Page> {
    let mut selection = query.select(instances).await?;
    let mut page = Page { items: Vec::new(), damaged: Vec::new(), next: None };
    let (mut room, mut bytes) = (query.limit, 0);
    loop {
        // One more than there is room for shows whether this is the last page.
        let found = selection.peek(instances, room + 1, PAGE_BYTES - bytes).await?;
        for listed in &found {
            if room > 0 {
                match read(instances, listed).await {
                    Ok((record, size)) => {
                        page.items.push(record);
                        bytes += size;
                    }
                    Err(Error::NotFound { .. }) => {}
                    Err(error) if error.is_damage() => {
                        page.damaged.push((listed.header.identity.id.to_string(), error))
                    }
                    Err(error) => return Err(error),
                }
                bytes += listed.bytes;
                selection.pass(listed);
            }
            if room == 0 || bytes >= PAGE_BYTES {
                return Ok(Page { next: selection.cursor(), ..page });
            }
            room -= 1;
        }
        let last_machine = selection.filters.last().map(|filter| &filter.machine);
        if found.last().is_none_or(|last| Some(last.machine()) == last_machine) {
            break;
        }
    }
    if page.items.is_empty() && page.damaged.is_empty() {
        selection.check_names(instances).await?;
    }
    Ok(page)
}

/// The listed instance, and how many more bytes had to be read for it. One that has rows besides its own is read anew,
/// and may be gone by then.
pub(super) async fn read(instances: &Instances, listed: &Listed) -> Result<(Record, usize)> {
    let id = &listed.header.identity.id;
    if let Some(contents) = &listed.contents {
        return Ok((instances.record_from_row(id, listed.machine(), contents).await?, 0));
    }
    let instance = instances.read(id).await?;
    let bytes = instance.bytes();
    if instance.identity == listed.header.identity {
        Ok((instance.record, bytes))
    } else {
        Err(Error::no_such_instance(id))
    }
}
