//! The OpenAPI schemas of types that serialize through another.

/// Gives `$public` the schema of `$wire`, which its `Serialize` writes, under the component name `$name`.
macro_rules! described_by {
    ($public:ty, $wire:ident, $name:literal) => {
        #[cfg(feature = "openapi")]
        const _: () = {
            use utoipa::openapi::{RefOr, Schema};

            impl utoipa::PartialSchema for $public {
                fn schema() -> RefOr<Schema> {
                    $wire::schema()
                }
            }

            impl utoipa::ToSchema for $public {
                fn name() -> std::borrow::Cow<'static, str> {
                    $name.into()
                }

                fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
                    $wire::schemas(schemas);
                }
            }
        };
    };
}

pub(crate) use described_by;
