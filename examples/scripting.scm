(import (scheme base) (scheme cxr))

;; The meaning of the language that scripting.rs parses. The host supplies `show`.
(define (variable name frame) (or (assq name frame) (error "undefined variable" name)))

(define (call script name arguments)
  (let ((function (or (assq name script) (error "undefined function" name))))
    (unless (= (length arguments) (length (cadr function))) (error "wrong number of arguments to" name))
    (block script (caddr function) (map cons (cadr function) arguments))))

;; The value of a block is that of its last statement.
(define (block script statements frame)
  (if (null? statements)
      0
      (let ((s (car statements)) (rest (cdr statements)))
        (cond ((eq? (car s) 'let) (block script rest (cons (cons (cadr s) (value script (caddr s) frame)) frame)))
              ((null? rest) (value script s frame))
              (else (value script s frame) (block script rest frame))))))

(define (value script e frame)
  (define (operand n) (value script (list-ref e n) frame))
  (case (car e)
    ((number) (cadr e))
    ((variable) (cdr (variable (cadr e) frame)))
    ((assign) (set-cdr! (variable (cadr e) frame) (operand 2)) 0)
    ((if) (block script (if (zero? (operand 1)) (cadddr e) (caddr e)) frame))
    ((while) (do () ((zero? (operand 1)) 0) (block script (caddr e) frame)))
    ((print) (show (operand 1)) 0)
    ((call) (call script (cadr e) (map (lambda (e) (value script e frame)) (caddr e))))
    (else (let* ((a (operand 1)) (b (operand 2)))
            (case (car e)
              ((+) (+ a b))
              ((-) (- a b))
              ((*) (* a b))
              ((%) (modulo a b))
              ((<) (if (< a b) 1 0)))))))

(define (run script argument) (call script 'main (list argument)))
