//! Compiles the generated parser.

fn main() {
    println!("cargo::rerun-if-changed=src/parser.c");
    cc::Build::new().std("c11").include("src").flag_if_supported("-utf-8").file("src/parser.c").compile("phl");
}
