;;; entry: run
;;; static: program=((w:= total 0)
;;;   (w:for i 1 input
;;;     (w:= n i)
;;;     (w:while (w:> n 0)
;;;       (w:= digit (w:% n 10))
;;;       (w:if (w:> digit 4) ((w:= total (w:+ total digit))) ((w:= total (w:+ total 1))))
;;;       (w:= n (w:/ n 10))))
;;;   (w:result total))
;;; call: 120
;;; call: 0
;;; bench: 4000000
;;; gone: w:= w:for w:while w:if w:result w:> w:% w:+ w:/ assq append
(import (scheme base) (scheme cxr))

;; Small steps over a stack of statements. Loops rewrite themselves, and the store is never mutated.
(define (update store name value)
  (cond ((null? store) (list (cons name value)))
        ((eq? (caar store) name) (cons (cons name value) (cdr store)))
        (else (cons (car store) (update (cdr store) name value)))))

(define operators `((w:+ . ,+) (w:/ . ,quotient) (w:% . ,remainder) (w:> . ,>) (w:<= . ,<=)))

(define (value e store)
  (cond ((symbol? e) (cdr (or (assq e store) (error "unset variable" e))))
        ((pair? e) (apply (cdr (assq (car e) operators)) (map (lambda (e) (value e store)) (cdr e))))
        (else e)))

(define (run program input)
  (let next ((todo program) (store `((input . ,input))))
    (if (null? todo)
        'no-result
        (let ((s (car todo)) (rest (cdr todo)))
          (case (car s)
            ((w:=) (next rest (update store (cadr s) (value (caddr s) store))))
            ((w:if) (next (append (if (value (cadr s) store) (caddr s) (cadddr s)) rest) store))
            ((w:while) (next (cons `(w:if ,(cadr s) (,@(cddr s) ,s) ()) rest) store))
            ((w:for)
             (let ((i (cadr s)))
               (next `((w:= ,i ,(caddr s))
                       (w:while (w:<= ,i ,(cadddr s)) ,@(cddddr s) (w:= ,i (w:+ ,i 1)))
                       ,@rest)
                     store)))
            ((w:result) (value (cadr s) store))
            (else (error "unknown statement" s)))))))
