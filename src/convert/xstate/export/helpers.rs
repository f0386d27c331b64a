//! JavaScript functions for what an expression can do and JavaScript has no operator for.

/// The name of each, the others that it calls, and its code.
pub(super) const HELPERS: [(&str, &[&str], &str); 18] = [
    (
        "payload",
        &[],
        r#"({ type, ...rest }) =>
  type.startsWith("xstate.done.") ? rest.output : type.startsWith("xstate.error.") ? rest.error : rest"#,
    ),
    ("nameOf", &[], r#"({ type }) => type.replace(/^xstate\.(init$)?/, "")"#),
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
        "round",
        &[],
        r#"(number, places = 0) => {
  const shift = (value, by) => {
    const [digits, exponent] = value.toExponential().split("e");
    return Number(`${digits}e${Number(exponent) + by}`);
  };
  const scaled = shift(Math.abs(number), places);
  return scaled >= 2 ** 53 ? number : Math.sign(number) * shift(Math.round(scaled), -places) || 0;
}"#,
    ),
    (
        "typeOf",
        &[],
        r#"(value) =>
  value === null ? "null_type" : Array.isArray(value) ? "list" : Number.isSafeInteger(value) ? "int"
    : { boolean: "bool", number: "double", string: "string", object: "map" }[typeof value]"#,
    ),
    (
        "trim",
        &[],
        r#"(text) => text.replace(/^\p{White_Space}+|(?<!\p{White_Space})\p{White_Space}+$/gu, "")"#,
    ),
    ("lowerAscii", &[], "(text) => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())"),
    ("upperAscii", &[], "(text) => text.replace(/[a-z]+/g, (letters) => letters.toUpperCase())"),
    (
        "split",
        &[],
        r#"(text, separator, most = -1) => {
  const parts = separator === "" ? [...text] : text.split(separator);
  if (most < 0 || parts.length <= most) return parts;
  return most === 0 ? [] : [...parts.slice(0, most - 1), parts.slice(most - 1).join(separator)];
}"#,
    ),
    (
        "replace",
        &[],
        r#"(text, old, fresh, most = -1) =>
  (old === "" ? ["", ...text, ""] : text.split(old)).reduce(
    (done, part, index) => done + (most < 0 || index <= most ? fresh : old) + part,
  )"#,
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
