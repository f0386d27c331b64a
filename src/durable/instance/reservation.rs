//! Reserving an id with a row that is no instance.
//!
//! A start that calls the handler needs a row for its lease and its seed, and a child that was stopped before it was
//! made needs one to keep it from being made later.

use uuid::Uuid;

use super::attempt_error::AttemptError;
use crate::durable::store::{Change, Creation, Identity, Origin, Save, Store, Write};
use crate::text::Name;

/// Makes the row, with the seed of the handler's keys in place of a snapshot, and gives its token.
pub(in crate::durable) async fn reserve(
    store: &Store,
    id: &Name,
    seed: Uuid,
    parent: Option<&Identity>,
) -> Result<i64, AttemptError> {
    let (origin, snapshot) =
        (Some(Origin::new(Creation::random(), parent, store.now())), seed.to_string().into());
    let save = Save { origin, stepped: store.now(), snapshot, ..Save::default() };
    let write = Write::new(id, None, None, Change::Insert(save.into()));
    let token = write.token;
    AttemptError::unless(store.commit(write).await?).map(|()| token)
}
