//! Prints the player as one ES module. `npm pack` runs this.

fn main() {
    print!("{}", player::module());
}
