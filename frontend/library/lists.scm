;;; Lists. Each procedure recurs down its list and changes nothing, so it unfolds over a known spine.

(define (length items)
  (let loop ((rest items) (n 0))
    (cond ((pair? rest) (loop (cdr rest) (+ n 1)))
          ((null? rest) n)
          (else (error "length: expected a list, but it ends in" rest)))))

(define (reverse items)
  (let loop ((rest items) (done '()))
    (cond ((pair? rest) (loop (cdr rest) (cons (car rest) done)))
          ((null? rest) done)
          (else (error "reverse: expected a list, but it ends in" rest)))))

(define append
  (case-lambda
    ((front back) (%append front back))
    ((front middle back) (%append front (%append middle back)))
    (() '())
    ((front . others) (%append-all front others))))

(define (%append front back)
  (cond ((pair? front) (cons (car front) (%append (cdr front) back)))
        ((null? front) back)
        (else (error "append: expected a list, but it ends in" front))))

(define (%append-all front others)
  (if (null? others)
      front
      (%append front (%append-all (car others) (cdr others)))))

(define (list-tail items k)
  (cond ((= k 0) items)
        ((and (pair? items) (> k 0)) (list-tail (cdr items) (- k 1)))
        (else (error "list-tail: the index is out of range by" k))))

(define (list-ref items k)
  (cond ((not (pair? items)) (error "list-ref: the index is out of range by" (+ k 1)))
        ((= k 0) (car items))
        ((> k 0) (list-ref (cdr items) (- k 1)))
        (else (error "list-ref: the index is out of range by" k))))

(define (list-set! items k value)
  (cond ((not (pair? items)) (error "list-set!: the index is out of range by" (+ k 1)))
        ((= k 0) (set-car! items value))
        ((> k 0) (list-set! (cdr items) (- k 1) value))
        (else (error "list-set!: the index is out of range by" k))))

(define (list-copy items)
  (if (pair? items)
      (cons (car items) (list-copy (cdr items)))
      items))

(define make-list
  (case-lambda
    ((n) (make-list n (if #f #f)))
    ((n fill)
     (if (and (exact-integer? n) (>= n 0))
         (let loop ((n n) (done '()))
           (if (> n 0) (loop (- n 1) (cons fill done)) done))
         (error "make-list: expected a length, got" n)))))

(define (memq x items)
  (cond ((pair? items) (if (eq? x (car items)) items (memq x (cdr items))))
        ((null? items) #f)
        (else (error "memq: expected a list, but it ends in" items))))

(define (memv x items)
  (cond ((pair? items) (if (eqv? x (car items)) items (memv x (cdr items))))
        ((null? items) #f)
        (else (error "memv: expected a list, but it ends in" items))))

(define member
  (case-lambda
    ((x items)
     (cond ((pair? items) (if (equal? x (car items)) items (member x (cdr items))))
           ((null? items) #f)
           (else (error "member: expected a list, but it ends in" items))))
    ((x items same?)
     (cond ((pair? items) (if (same? x (car items)) items (member x (cdr items) same?)))
           ((null? items) #f)
           (else (error "member: expected a list, but it ends in" items))))))

;; The step that the three searches of an association list share.
(define-syntax %search
  (syntax-rules ()
    ((_ entries (key found?) again message)
     (cond ((and (pair? entries) (pair? (car entries)))
            (let* ((entry (car entries)) (key (car entry)))
              (if found? entry again)))
           ((null? entries) #f)
           (else (error message entries))))))

(define (assq x entries)
  (%search entries (key (eq? x key)) (assq x (cdr entries))
           "assq: expected a list of pairs, but it ends in"))

(define (assv x entries)
  (%search entries (key (eqv? x key)) (assv x (cdr entries))
           "assv: expected a list of pairs, but it ends in"))

(define assoc
  (case-lambda
    ((x entries)
     (%search entries (key (equal? x key)) (assoc x (cdr entries))
              "assoc: expected a list of pairs, but it ends in"))
    ((x entries same?)
     (%search entries (key (same? x key)) (assoc x (cdr entries) same?)
              "assoc: expected a list of pairs, but it ends in"))))

;; `map` applies its procedure from left to right.
(define map
  (case-lambda
    ((f items)
     (cond ((pair? items) (cons (f (car items)) (map f (cdr items))))
           ((null? items) '())
           (else (error "map: expected a list, but it ends in" items))))
    ((f xs ys)
     (cond ((and (pair? xs) (pair? ys)) (cons (f (car xs) (car ys)) (map f (cdr xs) (cdr ys))))
           ((or (null? xs) (null? ys)) '())
           (else (error "map: expected lists, but they end in" xs ys))))
    ((f xs . others)
     (let loop ((lists (cons xs others)))
       (if (%all-pairs? lists "map: expected a list, but it ends in")
           (cons (apply f (%cars lists)) (loop (%cdrs lists)))
           '())))))

(define for-each
  (case-lambda
    ((f items)
     (cond ((pair? items) (f (car items)) (for-each f (cdr items)))
           ((not (null? items)) (error "for-each: expected a list, but it ends in" items))))
    ((f xs ys)
     (cond ((and (pair? xs) (pair? ys)) (f (car xs) (car ys)) (for-each f (cdr xs) (cdr ys)))
           ((not (or (null? xs) (null? ys))) (error "for-each: expected lists, but they end in" xs ys))))
    ((f xs . others)
     (let loop ((lists (cons xs others)))
       (when (%all-pairs? lists "for-each: expected a list, but it ends in")
         (apply f (%cars lists))
         (loop (%cdrs lists)))))))

(define (%all-pairs? lists message)
  (cond ((null? lists) #t)
        ((pair? (car lists)) (%all-pairs? (cdr lists) message))
        ((null? (car lists)) #f)
        (else (error message (car lists)))))

(define (%cars lists)
  (if (null? lists) '() (cons (caar lists) (%cars (cdr lists)))))

(define (%cdrs lists)
  (if (null? lists) '() (cons (cdar lists) (%cdrs (cdr lists)))))
