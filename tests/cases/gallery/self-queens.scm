;;; source: self-interpreter.inc
;;; entry: run
;;; static: program=((define (safe? row distance placed)
;;;     (cond ((null? placed) #t)
;;;           ((= (car placed) row) #f)
;;;           ((= (car placed) (+ row distance)) #f)
;;;           ((= (car placed) (- row distance)) #f)
;;;           (else (safe? row (+ distance 1) (cdr placed)))))
;;;   (define (place n left row placed)
;;;     (cond ((= left 0) 1)
;;;           ((= row n) 0)
;;;           (else (+ (if (safe? row 1 placed) (place n (- left 1) 0 (cons row placed)) 0)
;;;                    (place n left (+ row 1) placed)))))
;;;   (define (main n) (place n n 0 '())))
;;; call: 6
;;; call: 1
;;; bench: 11
;;; gone: assq symbol? eq?
