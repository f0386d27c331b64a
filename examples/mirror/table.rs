//! A table of your own, with a row for each sale, that follows a feed.

use std::error::Error;
use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;
use serde::Deserialize;
use statewright::durable::{Feed, FeedPage, Runtime};

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[derive(Deserialize)]
struct Sale {
    paid: i64,
}

pub struct SalesTable {
    connection: Connection,
    feed: Feed,
}

impl SalesTable {
    pub async fn open(path: impl AsRef<Path>, runtime: &Runtime) -> Result<Self> {
        let connection = Connection::open(path)?;
        connection.execute(
            "CREATE TABLE IF NOT EXISTS sales (id TEXT PRIMARY KEY, status TEXT, paid INTEGER)",
            [],
        )?;
        let feed = runtime.feed("sales-table");
        feed.create().machine("sale").with_initial().await?;
        Ok(Self { connection, feed })
    }

    /// Takes in one page, and says how many entries it had.
    pub async fn take_page(&mut self, wait: Duration) -> Result<usize> {
        let page = self.feed.read().with_memory().wait(wait).await?;
        self.write(&page)?;
        // Only now, so that a crash can repeat the page but never lose it.
        self.feed.acknowledge(page.cursor()).await?;
        Ok(page.items().len())
    }

    /// Each entry sets or deletes a whole row, so writing a page twice does no harm.
    fn write(&mut self, page: &FeedPage) -> Result<()> {
        let transaction = self.connection.transaction()?;
        for item in page.items() {
            if item.is_deleted() {
                transaction.execute("DELETE FROM sales WHERE id = ?", [item.instance_id()])?;
            } else if let Some((entry, sale)) = item.entry().zip(item.memory_as::<Sale>()?) {
                let row = (item.instance_id(), entry.report().state(), sale.paid);
                transaction.execute("INSERT OR REPLACE INTO sales VALUES (?, ?, ?)", row)?;
            }
        }
        Ok(transaction.commit()?)
    }

    /// Each row's id, status and amount paid, by id.
    pub fn rows(&self) -> Result<Vec<(String, String, i64)>> {
        let mut query = self.connection.prepare("SELECT id, status, paid FROM sales ORDER BY id")?;
        Ok(query.query_map([], |row| row.try_into())?.collect::<rusqlite::Result<_>>()?)
    }
}
