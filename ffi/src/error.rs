//! The Rust API's errors, with their fields. `summary` is the whole message.

use crate::convert::Out;

pub type Result<T> = std::result::Result<T, ParrotletError>;

macro_rules! errors {
    ($($name:ident { $($field:ident: $type:ty),* })*) => {
        /// Whatever can go wrong. `summary` says what happened and what to do.
        #[derive(Debug, uniffi::Error)]
        #[uniffi::export(Display)]
        pub enum ParrotletError {
            $($name { $($field: $type,)* summary: String },)*
        }

        impl std::fmt::Display for ParrotletError {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let ($(Self::$name { summary, .. })|*) = self;
                f.write_str(summary)
            }
        }

        impl From<parrotlet::Error> for ParrotletError {
            fn from(error: parrotlet::Error) -> Self {
                let summary = error.to_string();
                match error {
                    $(parrotlet::Error::$name { $($field),* } => Self::$name { $($field: $field.out(),)* summary },)*
                    _ => Self::Internal { detail: summary.clone(), summary },
                }
            }
        }
    };
}

errors! {
    Invalid { what: String, detail: String }
    TooLarge { what: String, size: i64, limit: i64 }
    BadQuery { detail: String, position: Option<i32> }
    QueryLimit { detail: String }
    TooDeep { operation: Option<i32>, path: String, limit: i32 }
    WrongType { operation: Option<i32>, path: String, expected: String, found: String }
    OutOfRange { operation: Option<i32>, path: String, index: i64, length: i64 }
    NoSuchPath { operation: Option<i32>, path: String }
    BadOperation { operation: Option<i32>, path: String, detail: String }
    NoSuchDocument { doc: String }
    Deleted { doc: String }
    UnknownVersion { doc: String, detail: String }
    DocumentExists { doc: String }
    NothingToUndo { doc: String }
    NothingToRedo { doc: String }
    UndoConflict { doc: String, tx_id: String }
    NoSuchAsset { asset: String }
    NotHere { asset: String }
    DamagedAsset { asset: String }
    OnlyCopy { asset: String }
    EmptyBlob {}
    DamagedBlob { detail: String }
    DamagedVector { detail: String }
    ShallowSnapshot {}
    Quarantined {}
    DamagedDocument { detail: String }
    ReadOnly {}
    NotWriter { space: String }
    NotAdmin { space: String }
    NotMember { space: String, detail: String }
    NoSuchMember { space: String, device: String }
    LastAdmin { space: String }
    NoSuchSpace { space: String }
    SpaceExists { space: String }
    CannotMerge { space: String, detail: String }
    WrongCode {}
    CodeUsed {}
    CodeExpired {}
    CodeCancelled {}
    NobodyFound { sought: String, detail: String }
    NotSynced { space: String, detail: String }
    Network { detail: String }
    BrokenProtocol { detail: String }
    NewerFormat { path: String, found: i32, supported: i32 }
    DiskFull {}
    DamagedStore { detail: String }
    Storage { detail: String }
    File { path: String, detail: String }
    Config { path: String, line: i32, detail: String }
    AlreadyRunning { dir: String, pid: i32 }
    Unsupported { what: String }
    Suspended {}
    Forked {}
    Cancelled {}
    Closed {}
    Internal { detail: String }
    Relay { relay: String, detail: String }
}
