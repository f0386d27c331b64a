//! The standard health service. Unlike tonic's own, it asks the store.

use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::time::sleep;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_server::Health;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};

use super::proto::machines_server::SERVICE_NAME;
use crate::service::Service;

const WATCH_INTERVAL: Duration = Duration::from_secs(5);

async fn status_of(service: &Service, name: &str) -> ServingStatus {
    match name {
        "" | SERVICE_NAME if service.check_health().await.is_ok() => ServingStatus::Serving,
        "" | SERVICE_NAME => ServingStatus::NotServing,
        _ => ServingStatus::ServiceUnknown,
    }
}

#[tonic::async_trait]
impl Health for Service {
    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        match status_of(self, &request.get_ref().service).await {
            ServingStatus::ServiceUnknown => {
                Err(Status::not_found(format!("the only service is {SERVICE_NAME}")))
            }
            status => Ok(HealthCheckResponse { status: status.into() }.into()),
        }
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let start = (self.clone(), request.into_inner().service, None);
        let changes = stream::unfold(start, |(service, name, last_sent)| async move {
            loop {
                let status = status_of(&service, &name).await;
                if last_sent != Some(status) {
                    return Some((status, (service, name, Some(status))));
                }
                if service.stopping().is_cancelled() {
                    return None;
                }
                service.stopping().run_until_cancelled(sleep(WATCH_INTERVAL)).await;
            }
        });
        let changes = self.watch_health(changes)?;
        Ok(changes.map(|status| Ok(HealthCheckResponse { status: status?.into() })).boxed().into())
    }
}
