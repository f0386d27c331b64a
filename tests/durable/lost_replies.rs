//! A connection to PostgreSQL that breaks just as a step commits.

use std::sync::{Arc, Mutex};

use statewright::Event;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::kit::*;
use crate::own_tables::{PAYMENTS, record_payment};

/// What the request of a step's commit has in it, and no lease's.
const STEP: &str = r#""kind":"update""#;

#[derive(Clone, Copy, PartialEq)]
enum Loss {
    Request,
    Reply,
    /// And no connection is let through after it, until the proxy is mended.
    ReplyAndServer,
}

#[derive(Default)]
struct Plan {
    next: Option<(&'static str, Loss)>,
    is_down: bool,
}

#[derive(Clone, Default)]
struct Proxy(Arc<Mutex<Plan>>);

impl Proxy {
    /// Also gives the database as it is reached through the proxy.
    async fn before(db: &Db) -> (Self, Db) {
        let server = db.location.split_once('@').unwrap().1.split_once('/').unwrap().0.to_owned();
        let (proxy, listener) = (Self::default(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        let location = db.location.replace(&server, &listener.local_addr().unwrap().to_string());
        let relay = proxy.clone();
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(relay.clone().relay(client, TcpStream::connect(&server).await.unwrap()));
            }
        });
        (proxy, db.through(location + "&sslmode=disable"))
    }

    async fn relay(self, mut client: TcpStream, mut server: TcpStream) -> std::io::Result<()> {
        let (mut request, mut reply, mut loss) = (vec![0; 1 << 16], vec![0; 1 << 16], None);
        client.set_nodelay(true).and(server.set_nodelay(true))?;
        loop {
            tokio::select! {
                length = client.read(&mut request) => {
                    let request = &request[..length?];
                    let is_down = {
                        let mut plan = self.0.lock().unwrap();
                        let lost = plan.next.take_if(|(mark, _)| String::from_utf8_lossy(request).contains(&**mark));
                        loss = loss.or(lost.map(|(_, loss)| loss));
                        plan.is_down
                    };
                    if request.is_empty() || is_down || loss == Some(Loss::Request) {
                        return Ok(());
                    }
                    server.write_all(request).await?;
                }
                length = server.read(&mut reply) => {
                    let reply = &reply[..length?];
                    if reply.is_empty() || loss.is_some() {
                        self.0.lock().unwrap().is_down |= loss == Some(Loss::ReplyAndServer);
                        return Ok(());
                    }
                    client.write_all(reply).await?;
                }
            }
        }
    }

    fn lose(&self, loss: Loss, of_request_with: &'static str) {
        self.0.lock().unwrap().next = Some((of_request_with, loss));
    }

    fn assert_lost_and_mend(&self) {
        assert!(std::mem::take(&mut *self.0.lock().unwrap()).next.is_none(), "nothing was lost");
    }
}

async fn a_commit_whose_request_or_reply_is_lost_is_made_once(db: &Db) {
    let (proxy, db) = Proxy::before(db).await;
    let rig = Rig::new(&db, &[("m", order())]).await;
    for (id, loss) in [("a", Loss::Request), ("b", Loss::Reply)] {
        proxy.lose(loss, r#""kind":"insert""#);
        rig.create("m", id).await.unwrap();
        proxy.assert_lost_and_mend();
        for (event, revision) in [(Event::new("note"), 2), (Event::new("pay").id("1"), 3)] {
            proxy.lose(loss, STEP);
            let receipt = rig.trigger(id, event).await.unwrap();
            proxy.assert_lost_and_mend();
            assert_eq!(
                (receipt.revision(), receipt.is_repeat(), rig.revision(id).await),
                (revision, false, revision)
            );
        }
    }
    assert_eq!(rig.shop.calls(), ["charge", "charge"]);
}

async fn a_commit_that_cannot_be_asked_about_is_resolved_by_its_event_id(db: &Db) {
    let (rig, (proxy, db)) = (Rig::one(db, order()).await, Proxy::before(db).await);
    let cut_off =
        Rig::with(patient().without_worker().store_timeout(100 * MOMENT), &db, &[("m", order())]).await;
    let pay = Event::new("pay").id("1");
    proxy.lose(Loss::ReplyAndServer, STEP);
    assert_refused(cut_off.trigger("a", &pay).await, "store_unavailable", "may have committed");
    proxy.assert_lost_and_mend();
    assert!(cut_off.trigger("a", &pay).await.unwrap().is_repeat());
    assert_eq!((rig.revision("a").await, cut_off.shop.calls().len()), (2, 1));
}

async fn a_lost_commit_with_the_users_statements_is_told_truly(db: &Db) {
    let (proxy, db) = Proxy::before(db).await;
    let rig = Rig::one(&db, order()).await;
    db.execute(PAYMENTS).await;
    proxy.lose(Loss::Request, "COMMIT\0");
    assert_eq!(code(record_payment(&rig, &db, "pay").await), "store_unavailable");
    proxy.assert_lost_and_mend();
    assert_eq!((rig.revision("a").await, db.count("payments").await), (1, 0));

    proxy.lose(Loss::Reply, "COMMIT\0");
    record_payment(&rig, &db, "pay").await.unwrap();
    proxy.assert_lost_and_mend();
    assert_eq!((rig.revision("a").await, db.count("payments").await), (2, 1));
}

on_servers!(
    a_commit_whose_request_or_reply_is_lost_is_made_once,
    a_commit_that_cannot_be_asked_about_is_resolved_by_its_event_id,
    a_lost_commit_with_the_users_statements_is_told_truly,
);
