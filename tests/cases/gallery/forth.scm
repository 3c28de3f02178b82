;;; entry: run
;;; static: text=": square dup * ; : odd 2 mod ; : term dup odd if square else 3 * then ;
;;;   0 swap begin dup while dup term rot + 1000003 mod swap 1 - repeat drop"
;;; call: 50
;;; call: 0
;;; bench: 30000000
;;; gone: string-ref string->number string->symbol assq
(import (scheme base))

;; Words are procedures that work on one assigned stack, and the dictionary grows as the text is read.
(define (words text)
  (let scan ((i 0) (start 0) (found '()))
    (define (with-word)
      (if (= i start)
          found
          (let ((word (substring text start i))) (cons (or (string->number word) (string->symbol word)) found))))
    (cond ((= i (string-length text)) (reverse (with-word)))
          ((char=? (string-ref text i) #\space) (scan (+ i 1) (+ i 1) (with-word)))
          (else (scan (+ i 1) start found)))))

(define (run text input)
  (define stack (list input))
  (define tokens (words text))
  (define (push! x) (set! stack (cons x stack)))
  (define (pop!)
    (when (null? stack) (error "stack underflow"))
    (let ((x (car stack))) (set! stack (cdr stack)) x))
  (define (binary op) (lambda () (let* ((b (pop!)) (a (pop!))) (push! (op a b)))))
  (define dictionary
    (list (cons '+ (binary +)) (cons '- (binary -)) (cons '* (binary *)) (cons 'mod (binary modulo))
          (cons 'drop pop!)
          (cons 'dup (lambda () (push! (car stack))))
          (cons 'swap (lambda () (let* ((b (pop!)) (a (pop!))) (push! b) (push! a))))
          (cons 'rot (lambda () (let* ((c (pop!)) (b (pop!)) (a (pop!))) (push! b) (push! c) (push! a))))))
  (define (next!) (and (pair? tokens) (let ((token (car tokens))) (set! tokens (cdr tokens)) token)))
  (define (execute body) (for-each (lambda (word) (word)) body))
  (define (read-until end)
    (let ((token (next!)))
      (if (eq? token end) '() (let ((word (read-word token))) (cons word (read-until end))))))
  (define (read-word token)
    (case token
      ((:) (let* ((name (next!)) (body (read-until (string->symbol ";"))))
             (set! dictionary (cons (cons name (lambda () (execute body))) dictionary))
             (lambda () #f)))
      ((if) (let* ((yes (read-until 'else)) (no (read-until 'then)))
              (lambda () (execute (if (zero? (pop!)) no yes)))))
      ((begin) (let* ((test (read-until 'while)) (body (read-until 'repeat)))
                 (lambda () (let again () (execute test) (unless (zero? (pop!)) (execute body) (again))))))
      (else (cond ((number? token) (lambda () (push! token)))
                  ((assq token dictionary) => cdr)
                  (else (error "unknown word" token))))))
  (execute (read-until #f))
  (pop!))
