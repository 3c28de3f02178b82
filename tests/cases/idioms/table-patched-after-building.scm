;;; entry: run
;;; static: program=((#f (#\a . 1) (#\b . 0)) (#f (#\a . 1) (#\b . 2)) (#f (#\a . 1) (#\b . 3)) (#t (#\a . 1) (#\b . 0)))
;;; call: "ababb"
;;; call: "abba"
;;; call: "abc"
;;; gone: set-car! unresolved
(import (scheme base))

;; Idiom: a matcher's table is patched in place while it is built, and only read once the input is scanned.
(define (first-that ok? rows)
  (cond ((null? rows) #f) ((ok? (car rows)) (car rows)) (else (first-that ok? (cdr rows)))))

(define (make-row move)
  (let ((row (list (car move) 'unresolved)))
    (set-car! (cdr row) (cdr move))
    row))

(define (build description)
  (let ((table (make-vector (length description) #f)))
    (do ((rest description (cdr rest)) (n 0 (+ n 1))) ((null? rest) table)
      (vector-set! table n (cons (caar rest) (map make-row (cdar rest)))))))

(define (run program input)
  (let ((table (build program)))
    (let scan ((i 0) (state (vector-ref table 0)))
      (if (= i (string-length input))
          (car state)
          (let* ((c (string-ref input i))
                 (move (first-that (lambda (row) (char=? c (car row))) (cdr state))))
            (and move (scan (+ i 1) (vector-ref table (cadr move)))))))))
