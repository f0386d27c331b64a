//! The service over gRPC.

mod health;
mod machines;
mod messages;
mod status;

#[allow(clippy::large_enum_variant, clippy::result_large_err, reason = "it is generated")]
mod proto {
    tonic::include_proto!("statewright.v1");

    pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
}

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use statewright::Limit;
use tonic::Status;
use tonic::service::Routes;
use tonic_health::pb::health_server::HealthServer;

use self::proto::machines_server::MachinesServer;
use crate::Server;
use crate::limits::admission::Access;
use crate::limits::response_limits::Effect;

pub fn router(server: &Server) -> Router {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let built_in = "the descriptors were compiled with this crate";
    // Admission already limits a message's size, by a limit that the operator can change.
    Routes::new(MachinesServer::new(server.service.clone()).max_decoding_message_size(usize::MAX))
        .add_service(HealthServer::new(server.service.clone()).max_decoding_message_size(1024))
        .add_service(reflection().build_v1().expect(built_in))
        .add_service(reflection().build_v1alpha().expect(built_in))
        .into_axum_router()
        .route_layer(from_fn_with_state(server.clone(), admit))
}

async fn admit(State(server): State<Server>, request: Request, next: Next) -> Response {
    let usual = Access::Guarded(Limit::EventBytes);
    // A streaming method has no `Effect`, because its response does not go through `ResponseLimits`.
    let (access, effect) = match request.uri().path().strip_prefix("/statewright.v1.Machines/") {
        Some("Define") => (Access::Guarded(Limit::DefinitionBytes), Some(Effect::Write)),
        Some("Get" | "List" | "ListKept" | "Wait" | "ReadFeed") => (usual, Some(Effect::Read)),
        Some("Watch") => (usual, None),
        Some(_) => (usual, Some(Effect::Write)),
        // Probes have no way to send a token.
        None if request.uri().path().starts_with("/grpc.health.") => (Access::Open, None),
        None => (Access::Streaming, None),
    };
    let answer = async {
        let response = server.admission.admit(access, request, next).await?;
        match (response.extensions().get::<Status>(), effect) {
            (Some(refusal), _) if matches!(access, Access::Guarded(_)) => {
                server.admission.refused(status::problem_of(refusal));
                Ok(response)
            }
            (None, Some(effect)) => server.response_limits.send(response, effect).await,
            _ => Ok(response),
        }
    };
    answer.await.unwrap_or_else(|problem| Status::from(problem).into_http())
}
