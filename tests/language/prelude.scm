;;; Stands before each of the other files here, which print nothing unless a check fails.

(import (scheme base) (scheme case-lambda) (scheme lazy) (scheme write))

(define (report form expected thunk)
  (let ((found (guard (condition (#t 'error)) (thunk))))
    (unless (equal? found expected)
      (write (list form 'gives found 'not expected))
      (newline))))

;; Each row is an expression and the datum that it gives, or `error`.
(define-syntax check
  (syntax-rules ()
    ((_ (form expected) ...) (begin (report 'form 'expected (lambda () form)) ...))))
