;;; entry: run
;;; static: code=#((v:load 1 0) (v:load 2 2) (v:load 5 1)
;;;   (v:less 4 0 2) (v:jump-if 4 16) (v:load 3 2)
;;;   (v:mul 4 3 3) (v:less 4 2 4) (v:jump-if 4 13) (v:rem 4 2 3) (v:add 3 3 5) (v:jump-if 4 6) (v:jump 14)
;;;   (v:add 1 1 5) (v:add 2 2 5) (v:jump 3) (v:halt 1))
;;; call: 100
;;; call: 1
;;; bench: 500000
;;; gone: v:load v:less v:jump v:jump-if v:add v:mul v:rem v:halt vector-ref vector-set! define-record-type
(import (scheme base) (scheme cxr))

;; The whole state is one mutable record, and `step!` runs one instruction. The code counts primes.
(define-record-type <machine> (make-machine code pc registers running result) machine?
  (code machine-code)
  (pc machine-pc set-machine-pc!)
  (registers machine-registers)
  (running machine-running? set-machine-running!)
  (result machine-result set-machine-result!))

(define (fetch! m)
  (let ((instruction (vector-ref (machine-code m) (machine-pc m))))
    (set-machine-pc! m (+ (machine-pc m) 1))
    instruction))
(define (register m r) (vector-ref (machine-registers m) r))
(define (set-register! m r value) (vector-set! (machine-registers m) r value))

(define (step! m)
  (let ((instruction (fetch! m)))
    (define (arithmetic! op)
      (set-register! m (cadr instruction)
                     (op (register m (caddr instruction)) (register m (cadddr instruction)))))
    (case (car instruction)
      ((v:load) (set-register! m (cadr instruction) (caddr instruction)))
      ((v:add) (arithmetic! +))
      ((v:mul) (arithmetic! *))
      ((v:rem) (arithmetic! remainder))
      ((v:less) (arithmetic! (lambda (a b) (if (< a b) 1 0))))
      ((v:jump) (set-machine-pc! m (cadr instruction)))
      ((v:jump-if) (unless (zero? (register m (cadr instruction))) (set-machine-pc! m (caddr instruction))))
      ((v:halt) (set-machine-result! m (register m (cadr instruction))) (set-machine-running! m #f))
      (else (error "illegal instruction" instruction)))))

(define (run code input)
  (let ((m (make-machine code 0 (make-vector 8 0) #t #f)))
    (set-register! m 0 input)
    (do () ((not (machine-running? m)) (machine-result m))
      (step! m))))
