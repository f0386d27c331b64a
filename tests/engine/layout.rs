//! The architecture's rules about which module may import which, checked against the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};
use syn::{UseName, UseRename, UseTree};

type ModulePath = Vec<String>;

/// A module uses only those in earlier rows.
const LAYERS: &[&[&str]] = &[
    &["text"],
    &["limits"],
    &["json"],
    &["time"],
    &["error"],
    &["definition"],
    &["expr"],
    &["chart"],
    &["builder", "event"],
    &["agenda"],
    &["step"],
    &["sequencer", "handlers"],
    &["snapshot"],
    &["machine"],
    &["typed"],
    &["verify"],
    &["durable", "convert", "compat"],
    &["lib", "manual"],
];

/// The same within `durable`.
const DURABLE_LAYERS: &[&[&str]] = &[
    &["clock", "trace"],
    &["settings"],
    &["store"],
    &["journal", "catalog"],
    &["instance"],
    &["kept"],
    &["worker", "operations"],
    &["runtime"],
    &["builder"],
    &["simulation"],
    &["mod"],
];

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files_under(entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then_some(path)),
    }
}

/// Every line of the library that is no comment, with its top-level module and its place.
fn code_lines() -> Vec<(String, String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut lines = Vec::new();
    for file in files_under(root.clone()) {
        let relative = file.strip_prefix(&root).unwrap();
        let module = relative.iter().next().unwrap().to_string_lossy().replace(".rs", "");
        for (index, line) in fs::read_to_string(&file).unwrap().lines().enumerate() {
            if !line.trim_start().starts_with("//") {
                lines.push((
                    module.clone(),
                    format!("{}:{}", relative.display(), index + 1),
                    line.to_owned(),
                ));
            }
        }
    }
    assert!(lines.iter().any(|(module, ..)| module == "step"));
    lines
}

#[test]
fn modules_depend_one_way() {
    let layer = |module: &str| LAYERS.iter().position(|row| row.contains(&module));
    for (module, place, line) in code_lines() {
        let own = layer(&module).unwrap_or_else(|| panic!("give `{module}` a row in LAYERS"));
        for path in line.split("crate::").skip(1) {
            let used = path.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            // What the root re-exports could come from anywhere, so only the top rows may name it.
            let theirs = layer(used).or(layer("machine")).unwrap();
            assert!(used == module || theirs < own, "{place}: `{module}` must not use `{used}`");
        }
    }
}

#[test]
fn the_layers_of_durable_depend_one_way() {
    let layer = |module: &str| DURABLE_LAYERS.iter().position(|row| row.contains(&module));
    for (_, place, line) in code_lines().iter().filter(|(module, ..)| module == "durable") {
        let path: Vec<_> =
            place.split(['/', '\\', '.']).skip(1).take_while(|part| !part.starts_with("rs:")).collect();
        let own = layer(path[0]).unwrap_or_else(|| panic!("give `{}` a row in DURABLE_LAYERS", path[0]));
        // So many `super::` lead from this file to `durable`.
        let up = "super::".repeat(path.len() - usize::from(path.len() > 1 && path.ends_with(&["mod"])));
        let relative = line.strip_prefix("use ").and_then(|path| path.strip_prefix(&up));
        for import in line.split("crate::durable::").skip(1).chain(relative) {
            let used = import.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
            assert!(
                used == path[0] || layer(used).is_some_and(|theirs| theirs < own),
                "{place}: it must not use `{used}`"
            );
        }
    }
}

/// For each folder, which of its entries import which others. An import of a name that a `mod.rs` passes on counts for
/// the module that has the name.
fn imports_by_folder(root: &Path) -> BTreeMap<ModulePath, BTreeSet<(String, String)>> {
    let imports: BTreeMap<_, _> = files_under(root.to_owned())
        .iter()
        .map(|file| {
            let path = file.strip_prefix(root).unwrap().with_extension("");
            let mut module: ModulePath = path.iter().map(|part| part.to_string_lossy().into()).collect();
            module.pop_if(|last| ["mod", "lib", "main"].contains(&last.as_str()));
            let mut used = UsedPaths { module: &module, paths: Vec::new() };
            used.visit_file(&syn::parse_file(&fs::read_to_string(file).unwrap()).unwrap());
            (module.clone(), used.paths)
        })
        .collect();

    let mut folders = BTreeMap::<_, BTreeSet<_>>::new();
    for (module, paths) in &imports {
        for path in paths {
            let used = home(path, &imports);
            let shared = module.iter().zip(used).take_while(|(ours, theirs)| ours == theirs).count();
            if let Some((from, to)) = module.get(shared).zip(used.get(shared)) {
                folders.entry(module[..shared].to_vec()).or_default().insert((from.clone(), to.clone()));
            }
        }
    }
    folders
}

/// The paths within the crate that a file imports or writes out, each from the crate's root.
struct UsedPaths<'a> {
    module: &'a [String],
    paths: Vec<ModulePath>,
}

impl UsedPaths<'_> {
    fn add(&mut self, written: &[String]) {
        let ups = written.iter().take_while(|part| *part == "super").count();
        match written[0].as_str() {
            "crate" => self.paths.push(written[1..].to_vec()),
            "self" => self.paths.push([self.module, &written[1..]].concat()),
            "super" => self.paths.push([&self.module[..self.module.len() - ups], &written[ups..]].concat()),
            _ => {}
        }
    }

    fn add_tree(&mut self, tree: &UseTree, prefix: &[String]) {
        let with = |part: &syn::Ident| [prefix, &[part.to_string()]].concat();
        match tree {
            UseTree::Path(path) => self.add_tree(&path.tree, &with(&path.ident)),
            UseTree::Group(group) => group.items.iter().for_each(|tree| self.add_tree(tree, prefix)),
            UseTree::Name(UseName { ident }) | UseTree::Rename(UseRename { ident, .. }) => {
                self.add(&with(ident))
            }
            UseTree::Glob(_) => self.add(prefix),
        }
    }
}

impl Visit<'_> for UsedPaths<'_> {
    fn visit_item_use(&mut self, import: &syn::ItemUse) {
        self.add_tree(&import.tree, &[]);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add(&Vec::from_iter(path.segments.iter().map(|segment| segment.ident.to_string())));
        visit::visit_path(self, path);
    }

    /// A module within a file holds tests, which may use anything.
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}

    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}

/// The module that defines what `path` names.
fn home<'a>(path: &'a [String], imports: &'a BTreeMap<ModulePath, Vec<ModulePath>>) -> &'a [String] {
    let length = (0..=path.len()).rfind(|&length| imports.contains_key(&path[..length])).unwrap();
    let is_passed_on = |import: &&ModulePath| import.last() == path.get(length) && !path.starts_with(import);
    imports[&path[..length]].iter().find(is_passed_on).map_or(&path[..length], |import| home(import, imports))
}

/// The imports that are left when all that are in no cycle have been taken away.
fn in_cycles(mut imports: BTreeSet<(String, String)>) -> BTreeSet<(String, String)> {
    loop {
        let before = imports.clone();
        imports.retain(|(from, to)| {
            before.iter().any(|(next, _)| next == to) && before.iter().any(|(_, last)| last == from)
        });
        if imports.len() == before.len() {
            return imports;
        }
    }
}

#[test]
fn imports_run_one_way_inside_each_folder() {
    for root in ["src", "server/src", "cli/src"] {
        let folders = imports_by_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join(root));
        assert!(folders.len() > 1, "{root}");
        for (folder, imports) in folders {
            let cycles = in_cycles(imports);
            assert!(cycles.is_empty(), "{root}/{}: {cycles:?}", folder.join("/"));
        }
    }
}

#[test]
fn a_cycle_through_a_name_that_is_passed_on_or_written_out_is_found() {
    let root = tempfile::tempdir().unwrap();
    let files = [
        ("lib", "pub use self::b::B;"),
        ("a", "use crate::{B, c::C};"),
        ("b", "struct B(super::a::A);"),
        ("c", "use std::fmt;"),
    ];
    for (name, text) in files {
        fs::write(root.path().join(name).with_extension("rs"), text).unwrap();
    }
    let cycles = in_cycles(imports_by_folder(root.path()).remove(&Vec::new()).unwrap());
    assert_eq!(Vec::from_iter(cycles), [("a".into(), "b".into()), ("b".into(), "a".into())]);
}

#[test]
fn all_sql_is_in_the_store() {
    for (_, place, line) in code_lines().iter().filter(|(module, ..)| module == "durable") {
        let has_sql = ["SELECT ", "INSERT ", "UPDATE ", "DELETE "].iter().any(|word| line.contains(word));
        assert!(!has_sql || Path::new(place).starts_with("durable/store"), "{place}: {line}");
    }
}

#[test]
fn the_step_and_the_sequencer_have_no_clock_lock_task_or_io() {
    let banned = ["tokio", "Mutex", "RwLock", "::now()", "std::thread", "std::fs", "std::io", "std::net"];
    let is_pure = |module: &str| ["agenda", "step", "sequencer", "snapshot"].contains(&module);
    for (_, place, line) in code_lines().iter().filter(|(module, ..)| is_pure(module)) {
        assert!(!banned.iter().any(|word| line.contains(word)), "{place}: {line}");
    }
}
