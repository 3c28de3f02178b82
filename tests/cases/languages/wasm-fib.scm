;;; source: wasm.inc
;;; entry: run
;;; static: module=(module
;;;    (func $fib (param $n i32) (result i32)
;;;      (if (result i32) (i32.lt_s (local.get $n) (i32.const 2))
;;;        (then (local.get $n))
;;;        (else (i32.add (call $fib (i32.sub (local.get $n) (i32.const 1)))
;;;                       (call $fib (i32.sub (local.get $n) (i32.const 2)))))))
;;;    (export "main" (func $fib)))
;;; call: 1
;;; call: 10
;;; bench: 32
;;; gone: local.get local.set i32.const i32.add br_if br_table call_indirect
