//! Exporting spans by OTLP, where OpenTelemetry's standard variables ask for it.

use opentelemetry::global;
use opentelemetry_otlp::{Protocol, SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::SdkTracerProvider;

use crate::failure::{Failure, Result};

pub struct Export(SdkTracerProvider);

/// OpenTelemetry takes a variable that is empty for one that is not set.
fn variable(name: &str) -> Option<String> {
    std::env::var(format!("OTEL_{name}")).ok().filter(|value| !value.is_empty())
}

/// That of the traces, or else that of all signals.
fn otlp_variable(name: &str) -> Option<String> {
    variable(&format!("EXPORTER_OTLP_TRACES_{name}")).or_else(|| variable(&format!("EXPORTER_OTLP_{name}")))
}

fn is_asked_for() -> bool {
    let is_disabled = variable("SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    !is_disabled
        && match variable("TRACES_EXPORTER") {
            Some(exporters) => {
                exporters.split(',').any(|exporter| exporter.trim().eq_ignore_ascii_case("otlp"))
            }
            None => otlp_variable("ENDPOINT").is_some(),
        }
}

impl Export {
    /// It must be called on tokio's threads, which the exporter for gRPC uses.
    pub fn start_if_asked() -> Result<Option<Self>> {
        if !is_asked_for() {
            return Ok(None);
        }
        // It fails only if one has been installed already.
        #[allow(
            deprecated,
            reason = "the library uses ring too, which builds in a fraction of aws-lc's time"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let exporter = match otlp_variable("PROTOCOL") {
            Some(_) => SpanExporter::builder().build(),
            // The standard's default, where the crate's is JSON.
            None => SpanExporter::builder().with_http().with_protocol(Protocol::HttpBinary).build(),
        };
        let unusable = |cause| {
            Failure::unable(
                "invalid_input",
                format!("cannot export traces: {cause}; check the OTEL_ variables"),
            )
        };
        let is_named = variable("SERVICE_NAME").is_some()
            || variable("RESOURCE_ATTRIBUTES").is_some_and(|all| all.contains("service.name="));
        let resource =
            if is_named { Resource::builder() } else { Resource::builder().with_service_name("statewright") };
        let provider = SdkTracerProvider::builder()
            .with_resource(resource.build())
            .with_batch_exporter(exporter.map_err(unusable)?)
            .build();
        global::set_tracer_provider(provider.clone());
        Ok(Some(Self(provider)))
    }

    /// Sends the spans that are left.
    pub async fn finish(self) {
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || self.0.shutdown()).await {
            tracing::warn!(%error, "the last spans could not be exported");
        }
    }
}
