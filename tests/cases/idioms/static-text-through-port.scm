;;; entry: run
;;; static: program="x x * 3 x * + 17 +"
;;; call: 5
;;; call: -2
;;; gone: read-char open-input-string string->number
(import (scheme base))

;; Idiom: the program arrives as text, and its tokenizer reads it from an input string port.
(define (next-word port)
  (let more ((chars '()))
    (let ((c (read-char port)))
      (if (or (eof-object? c) (char=? c #\space))
          (list->string (reverse chars))
          (more (cons c chars))))))

(define (words text)
  (let ((port (open-input-string text)))
    (let more ((word (next-word port)))
      (if (string=? word "") '() (cons word (more (next-word port)))))))

(define (run program input)
  (let step ((todo (words program)) (stack '()))
    (define (combine f) (step (cdr todo) (cons (f (cadr stack) (car stack)) (cddr stack))))
    (cond ((null? todo) (car stack))
          ((string=? (car todo) "+") (combine +))
          ((string=? (car todo) "*") (combine *))
          ((string=? (car todo) "x") (step (cdr todo) (cons input stack)))
          (else (step (cdr todo) (cons (string->number (car todo)) stack))))))
