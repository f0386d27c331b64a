//! What is acknowledged is on disk. Citus allows no triggers on its tables, by which this is seen.

use crate::kit::*;

/// A trigger runs on the runtime's own connection, so it can tell whether that will wait for the disk.
async fn every_step_and_every_deletion_is_synced_to_disk(db: &Db) {
    let rig = Rig::new(db, &[("m", order())]).await;
    db.execute("CREATE TABLE syncs (is_synced boolean)").await;
    db.execute(match db.schema() {
        None => {
            "CREATE TRIGGER step AFTER INSERT ON journal
             BEGIN INSERT INTO syncs SELECT synchronous >= 2 FROM pragma_synchronous; END;
             CREATE TRIGGER deletion AFTER DELETE ON instances
             BEGIN INSERT INTO syncs SELECT synchronous >= 2 FROM pragma_synchronous; END"
        }
        Some(_) => {
            "CREATE FUNCTION note_sync() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
             BEGIN INSERT INTO syncs VALUES (current_setting('synchronous_commit') = 'on'); RETURN NULL; END $$;
             CREATE TRIGGER step AFTER INSERT ON journal FOR EACH ROW EXECUTE FUNCTION note_sync();
             CREATE TRIGGER deletion AFTER DELETE ON instances FOR EACH ROW EXECUTE FUNCTION note_sync()"
        }
    })
    .await;
    rig.create("m", "a").await.unwrap();
    for event in ["note", "pay", "ship"] {
        rig.trigger("a", event).await.unwrap();
    }
    rig.delete("a").await.unwrap();
    assert_eq!((db.count("syncs WHERE is_synced").await, db.count("syncs").await), (5, 5));
}

on_sqlite!(every_step_and_every_deletion_is_synced_to_disk);
on_postgres!(every_step_and_every_deletion_is_synced_to_disk);
