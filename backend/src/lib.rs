//! Residua's compiler from core IR to machine code.
