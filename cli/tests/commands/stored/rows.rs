//! The tables that `adopt` reads.

use serde_json::{Value, json};

use crate::shell::{Ran, Shell};

const TICKET: &str = r#"{
  "memory": {"total": 0, "zip": "", "isPaid": false},
  "states": [{"name": "Open"}, {"name": "Shut"}],
  "transitions": [{"from": "Open", "after": 1, "to": "Shut"}]
}"#;

/// 2026-01-31T09:30:00Z.
const SINCE: i64 = 1_769_851_800_000;

fn adopt(rows: &str, options: &[&str]) -> (Shell, Ran) {
    let shell = Shell::new();
    shell.write("ticket.json", TICKET);
    shell.write("rows", rows);
    let ran = shell.run(&[&["adopt", "ticket.json", "rows"], options].concat());
    (shell, ran)
}

#[track_caller]
fn adopted(rows: &str, options: &[&str]) -> Value {
    let (shell, ran) = adopt(rows, options);
    ran.exits(0);
    shell.show("007")
}

#[test]
fn a_table_is_read_as_each_program_exports_it() {
    let tables = [
        "id,state,since,total\n007,Open,2026-01-31 09:30:00+00,1234.5\n",
        "\u{feff}ID;State;Since;Total;\r\n007;Open;1769851800000;1.234,50;\r\n;;;;\r\n",
        "id\tstate\tsince\tmemory\tzip\n007\tOpen\t1769851800000.000000\t{\"total\": 1234.5}\t\\N\n",
        "id|state|since|total\n007|Open|2026-01-31 09:30:00|1234.50\n(1 row)\n",
        " id  | state |          since          | total\n-----+-------+---+---\n 007 | Open  | 2026-01-31 10:30:00+01 | 1234.5\n",
        "Open tickets\n\n\"state\",\"memory\",\"id\",\"since\"\nOpen,\"{\"\"total\"\":\n1234.5}\",007,2026-01-31T09:30:00Z",
        "id, state, since, total\n007, \"Open\", 2026-01-31 09:30:00 UTC, 1234.5\nid, state, since, total\n",
    ];
    for table in tables {
        let shown = adopted(table, &[]);
        assert_eq!(shown["memory"], json!({"total": 1234.5, "zip": "", "isPaid": false}), "{table}");
        assert_eq!(
            (&shown["state"], &shown["timers"][0]["due"]),
            (&json!(["Open"]), &json!(SINCE + 1)),
            "{table}"
        );
    }
}

#[test]
fn text_comes_through_each_way_of_quoting_it_or_not() {
    for (table, zip) in [
        ("id|state|zip\n6|Open|\"x\n007|Open|12\"\n(2 rows)\n", "12\""),
        ("id\tstate\tzip\n007\tOpen\t\"Big\" Al\n", "\"Big\" Al"),
        ("id\tstate\tzip\ttotal\n007\tOpen\t\"C:\\\\x\\ty\t\\N\n", "\"C:\\x\ty"),
        ("id\tstate\tzip\ttotal\n007\tOpen\t\"say \"\"hi\"\"\"\t\\N\n", "say \"hi\""),
        ("id|state|zip\n007|Open|\"Big\" and \"small\"\n", "\"Big\" and \"small\""),
        ("id\tstate\tzip\n007\tOpen\tC:\\Users\\new\n", "C:\\Users\\new"),
        ("id\tstate\tzip\n007\tOpen\t\"two\nlines\"\n", "two\nlines"),
        ("id\tstate\tzip\n007\tOpen\t\"a\tb\"\n", "a\tb"),
        ("id\tstate\tzip\n007\tOpen\t\"12\"\"\"\n", "12\""),
        ("id\tstate\tmemory\n007\tOpen\t{\"zip\": \"a\\nb\"}\n", "a\nb"),
    ] {
        assert_eq!(adopted(table, &[])["memory"]["zip"], zip, "{table}");
    }
}

#[test]
fn a_large_number_that_fits_is_kept_exactly() {
    for (cell, total) in [
        ("9007199254740993.00", json!(9_007_199_254_740_993_u64)),
        ("10000000000000.25", json!(1e13 + 0.25)),
        ("1.5e20", json!(1.5e20)),
    ] {
        assert_eq!(adopted(&format!("id,state,total\n007,Open,{cell}"), &[])["memory"]["total"], total);
    }
}

#[test]
fn a_column_has_the_type_of_its_default_or_of_all_its_cells() {
    let table = "id,state,zip,ispaid,total,count,code,phone,seen,sex,tags,note\n\
        007,Open,10115,1,\"1,200\",3.0E+00,12,+4712345678,t,f,\"[\"\"a\"\"]\", 5 \n\
        008,{Open},,,,NULL,012,,f,f,[],NULL\n\
        009,\"[\"\"Open\"\"]\",,,,,,,,,,text\n";
    let expected = json!({"zip": "10115", "isPaid": true, "total": 1200, "count": 3, "code": "12", "phone": "+4712345678",
        "seen": true, "sex": "f", "tags": ["a"], "note": " 5 "});
    assert_eq!(adopted(table, &[])["memory"], expected);
}

#[test]
fn a_local_time_is_read_in_the_zone_that_is_given() {
    let zone = ["--time-zone", "+01:00"];
    let cases: [(&str, &[&str]); 5] = [
        ("2026-01-31 10:30:00", &zone),
        ("31.01.2026 10:30", &zone),
        ("1/31/26 10:30 AM", &zone),
        ("31/01/2026 09:30", &["--time-zone", "UTC"]),
        ("2026.31.01 4h30", &["--time-zone", "-05:00", "--time-format", "%Y.%d.%m %Hh%M"]),
    ];
    for (since, options) in cases {
        assert_eq!(
            adopted(&format!("id,state,since\n007,Open,{since}"), options)["timers"][0]["due"],
            SINCE + 1,
            "{since}"
        );
    }
    adopt("id,state,since\n007,Open,2026-01-31 09:30:00", &[]).1.complains("read as UTC");
}

#[test]
fn what_could_be_misread_is_refused_with_its_line_before_anything_is_stored() {
    let endless = "a,".repeat(1 << 20);
    let cases = [
        ("007,Open", "line 1: this is neither"),
        (&endless, "line 1: this line is too long for a header"),
        ("id,status\n007,Open", "line 1: the header has no column `state`"),
        ("id,state,ID\n007,Open,8", "line 1: the header has the column `id` twice"),
        ("id,state\n\n\n007,Open,5", "line 4: the row has 3 values"),
        ("id,state,\n007,Open,5", "line 2: `5` is in a column that has no name"),
        ("id,state\n007,", "line 2: the row has no `state`"),
        ("id,state,note\n007,Open,\"a\n008,Open,b\n", "line 2: a quote in this row is never closed"),
        ("id,state\n1.23457E+11,Open", "line 2: a spreadsheet has rounded the id"),
        ("id,state,since\n007,Open,1.76985E+12", "a spreadsheet has rounded"),
        ("id,state,since\n007,Open,01/02/2026 09:30", "its day or its month first"),
        ("id,state,since\n007,Open,31.01.2026 09:30", "--time-zone"),
        ("id,state,since\n007,Open,1769851800", "looks like seconds"),
        ("id;state;total\n007;Open;1.234", "a fraction or thousands"),
        (
            "id,state,total\n7,Open,\"1,234\"\n8,Open,\"0,125\"",
            "line 2: `total` is `1,234`, which may be a fraction",
        ),
        (
            "id,state,total\n7,Open,1.234\n8,Open,\"1.234,50\"",
            "line 2: `total` is `1.234`, which may be a fraction",
        ),
        ("id,state,total\n7,Open,90071992547409.93", "more digits than a number keeps"),
        ("id,state,total\n7,Open,99999999999999999999", "more digits than a number keeps"),
        ("id\tstate\tzip\n7\tOpen\ta\\tb", "line 2: the backslash in"),
        ("id,state,total\n7,Open,1234567890123456.01", "more digits than a number keeps"),
        ("id\tstate\tzip\n7\tOpen\t\"a\n8\tOpen\tb\"", "line 2: a quote here may be text"),
        ("id\tstate\n\\N\tOpen", "line 2: the row has no `id`"),
        ("id,state,total\n007,Open,$5", "its default is a plain number"),
        ("id,state,memory\n007,Open,[1]", "`memory` is not a JSON object"),
        ("id,state\n7,Open\n8,Open\n7,Shut", "line 4: the id `7` has a different row on line 2"),
        (
            "{\"id\": 7, \"state\": \"Open\"}\n{\"id\": \"7\", \"state\": \"Shut\"}",
            "line 2: the id `7` has a different row",
        ),
    ];
    for (rows, complaint) in cases {
        let (shell, ran) = adopt(rows, &[]);
        ran.exits(2).complains(complaint);
        assert!(!shell.path("statewright.db").exists(), "{rows}");
    }
}

#[test]
fn a_row_that_is_only_repeated_is_adopted_once() {
    adopt("id,state\n7,Open\n7,Open", &[]).1.exits(0).says("1 instance created");
}
