//! JavaScript functions for what an expression can do and JavaScript has no operator for.

/// The name of each, the others that it calls, and its code.
pub(super) const HELPERS: [(&str, &[&str], &str); 10] = [
    (
        "payload",
        &[],
        r#"({ type, ...rest }) =>
  type.startsWith("xstate.done.") ? rest.output : type.startsWith("xstate.error.") ? rest.error : rest"#,
    ),
    ("isObject", &[], r#"(value) => typeof value === "object" && value !== null"#),
    ("size", &[], r#"(of) => (typeof of === "string" ? [...of] : Object.keys(of)).length"#),
    (
        "equal",
        &["isObject", "size"],
        "(a, b) =>
  isObject(a) && isObject(b)
    ? Array.isArray(a) === Array.isArray(b) && size(a) === size(b) &&
      Object.keys(a).every((key) => equal(a[key], b[key]))
    : a === b",
    ),
    ("add", &[], "(a, b) => (Array.isArray(a) ? a.concat(b) : a + b)"),
    ("items", &[], "(of) => (Array.isArray(of) ? of : Object.keys(of).sort())"),
    (
        "contains",
        &["equal", "items"],
        r#"(whole, part) =>
  typeof whole === "string" ? whole.includes(part) : items(whole).some((item) => equal(item, part))"#,
    ),
    (
        "has",
        &["isObject"],
        "(value, key, ...rest) =>
  key === undefined || (isObject(value) && Object.hasOwn(value, key) && has(value[key], ...rest))",
    ),
    (
        "put",
        &[],
        "(into, [key, ...rest], value) =>
  Object.assign(Array.isArray(into) ? [...into] : { ...into }, {
    [key]: rest.length > 0 ? put(into?.[key], rest, value) : value,
  })",
    ),
    (
        "putAll",
        &["put"],
        r#"(context, fields) =>
  Object.entries(fields).reduce(
    (next, [field, value]) => put(next, Object.hasOwn(next, field) ? [field] : field.split("."), value),
    context,
  )"#,
    ),
];
