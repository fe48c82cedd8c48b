//! What an element remembers for the choice of its route.

/// What a step has left in an element. A parent takes the highest of its children's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Trouble {
    #[default]
    None,
    Troubled,
    /// A face had a jump in the last stage.
    Jump,
}

impl Trouble {
    pub fn from_byte(byte: u8) -> Option<Trouble> {
        [Trouble::None, Trouble::Troubled, Trouble::Jump].get(usize::from(byte)).copied()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    /// What the step before has left, which is part of the state.
    pub before: Trouble,
    /// In the step under way.
    pub is_troubled: bool,
    /// Whether the tracers of the step under way are too rough for order 8, which the gas keeps.
    pub limits_tracers: bool,
    /// See [`crate::guards::damping::shears`].
    pub shears: [f64; 2],
    /// Whether it has woken in this visit, and shows the cells in the start.
    pub has_woken: bool,
    /// What that leaves, once its last stage is finished.
    pub after: Trouble,
    pub sleep: Sleep,
}

/// What a sleeper would do if it were awake, which its neighbours must see to get the same bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sleep {
    pub is_nodal: bool,
    pub is_bordering: bool,
    /// The steps slept through. After two, `start` and `kept` hold the same.
    pub steps: u8,
}
