;;; entry: run
;;; static: lines=((10 b:let seed 12345) (20 b:let hits 0) (30 b:let i 0)
;;;   (40 b:gosub 200) (50 b:let x r) (60 b:gosub 200)
;;;   (70 b:if (b:< 1000000 (b:+ (b:* x x) (b:* r r))) 90) (80 b:let hits (b:+ hits 1))
;;;   (90 b:let i (b:+ i 1)) (100 b:if (b:< i n) 40) (110 b:end hits)
;;;   (200 b:let seed (b:mod (b:+ (b:* seed 1103515) 12345) 2147483647)) (210 b:let r (b:mod seed 1000))
;;;   (220 b:return))
;;; call: 200
;;; call: 1
;;; bench: 10000000
;;; gone: b:let b:gosub b:if b:end b:return b:< b:+ b:* b:mod assq assv vector-ref
(import (scheme base) (scheme cxr))

;; A BASIC. A first pass fills a global symbol table and a table of line numbers, by assignment.
(define symbols '())
(define labels '())

(define (slot! name)
  (cond ((assq name symbols) => cdr)
        (else (let ((slot (length symbols)))
                (set! symbols (cons (cons name slot) symbols))
                slot))))

(define (declare! e)
  (cond ((symbol? e) (slot! e))
        ((pair? e) (for-each declare! (cdr e)))))

(define (assemble! lines)
  (set! symbols '())
  (set! labels '())
  (let ((code (make-vector (length lines) #f)))
    (do ((lines lines (cdr lines)) (at 0 (+ at 1))) ((null? lines) code)
      (set! labels (cons (cons (caar lines) at) labels))
      (declare! (cdar lines))
      (vector-set! code at (cdar lines)))))

(define (address label) (cdr (or (assv label labels) (error "no such line" label))))

(define (calculate e memory)
  (cond ((number? e) e)
        ((symbol? e) (vector-ref memory (slot! e)))
        (else (let* ((a (calculate (cadr e) memory)) (b (calculate (caddr e) memory)))
                (case (car e) ((b:+) (+ a b)) ((b:*) (* a b)) ((b:mod) (modulo a b)) ((b:<) (< a b)))))))

(define (run lines n)
  (let* ((code (assemble! lines)) (input (slot! 'n)) (memory (make-vector (length symbols) 0)))
    (vector-set! memory input n)
    (let go ((at 0) (returns '()))
      (let ((s (vector-ref code at)))
        (case (car s)
          ((b:let) (vector-set! memory (slot! (cadr s)) (calculate (caddr s) memory)) (go (+ at 1) returns))
          ((b:if) (go (if (calculate (cadr s) memory) (address (caddr s)) (+ at 1)) returns))
          ((b:gosub) (go (address (cadr s)) (cons (+ at 1) returns)))
          ((b:return) (go (car returns) (cdr returns)))
          ((b:end) (calculate (cadr s) memory)))))))
